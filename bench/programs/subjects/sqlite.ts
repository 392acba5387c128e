// Fills, indexes and queries a database in SQLite, compiled to WebAssembly.
import { createRequire } from 'node:module';

type InitSqlJs = () => Promise<{ Database: new () => { exec(sql: string): unknown } }>;

const SQL = `
  CREATE TABLE orders AS
    WITH RECURSIVE ids(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM ids WHERE id < 200000)
    SELECT id, id * 7919 % 50021 AS customer, printf('%0100d', id) AS note FROM ids;
  CREATE INDEX by_customer ON orders (customer);
  SELECT customer, count(*), max(note) FROM orders GROUP BY customer ORDER BY 3 DESC LIMIT 1000;`;

const initSqlJs = createRequire(__filename)('sql.js') as InitSqlJs;
void initSqlJs().then(({ Database }) => console.log(JSON.stringify(new Database().exec(SQL))));
