// A closed-loop HTTP client on bare sockets, which needs far less of the machine than the server that it loads.
import { once } from 'node:events';
import { connect } from 'node:net';
import { crc32 } from 'node:zlib';
import { Random } from '#lib/common/random';
import { quantile } from '#lib/common/statistics';

const CONNECTIONS = 16;
const REQUESTS_A_CONNECTION = 1000;
/** Twice what the server's cache holds. */
const KEYS = 20_000;

export interface Load {
  ms: number;
  p99Ms: number;
  /** Of all bodies. */
  checksum: string;
}

/** The body, once the whole response has come. */
function bodyOf(response: Buffer): Buffer | undefined {
  const headBytes = response.indexOf('\r\n\r\n') + 4;
  const length = /content-length: (\d+)/i.exec(response.toString('latin1', 0, headBytes))?.[1];
  return response.length === headBytes + Number(length) ? response.subarray(headBytes) : undefined;
}

async function converse(port: number, random: Random, latenciesMs: number[]): Promise<number> {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true });
  let [answered, checksum, sentAt] = [0, 0, 0];
  let received: Buffer | undefined;
  const ask = (): void => {
    sentAt = performance.now();
    socket.write(`GET /${random.below(KEYS)} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
  };
  socket.on('connect', ask).on('data', (chunk: Buffer) => {
    received = received ? Buffer.concat([received, chunk]) : chunk;
    const body = bodyOf(received);
    if (!body) return;
    latenciesMs.push(performance.now() - sentAt);
    [checksum, received] = [crc32(body, checksum), undefined];
    if (++answered < REQUESTS_A_CONNECTION) ask();
    else socket.end();
  });
  await once(socket, 'close');
  if (answered < REQUESTS_A_CONNECTION) throw new Error(`The server hung up after ${answered} answers`);
  return checksum;
}

export async function applyLoad(port: number): Promise<Load> {
  const latenciesMs: number[] = [];
  const began = performance.now();
  const checksums = await Promise.all(
    Array.from({ length: CONNECTIONS }, (_, index) => converse(port, new Random(index + 1), latenciesMs)),
  );
  return { ms: performance.now() - began, p99Ms: quantile(latenciesMs, 0.99), checksum: checksums.join() };
}
