// Each contender is a process of its own, since an allocator is chosen when a process starts.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { peers as installedPeers } from '../common/peers';
import type { Order } from './child';

export interface Contender {
  name: string;
  /** Which of child.ts's ways to allocate it uses. */
  way: Order['way'];
  env?: Record<string, string>;
}

export const ours: Contender = { name: 'hugepages', way: 'hugepages' };
export const pool: Contender = { name: 'Pool', way: 'pool' };
export const stock: Contender = { name: 'stock', way: 'buffer' };
export const stockPooled: Contender = { name: 'Buffer.allocUnsafe', way: 'pooled-buffer' };
export const typedarrayPool: Contender = { name: 'typedarray-pool', way: 'typedarray-pool' };
export const limit: Contender = { name: 'limit', way: 'resident' };
export const peers: Contender[] = installedPeers.map((peer) => ({ ...peer, way: 'buffer' }));

export class Runner {
  private readonly child: ChildProcess;
  private readonly exited: Promise<unknown[]>;

  constructor(readonly contender: Contender) {
    this.child = fork(join(__dirname, 'child.js'), { env: { ...process.env, ...contender.env } });
    this.exited = once(this.child, 'exit');
  }

  async run(order: Omit<Order, 'way'>): Promise<number> {
    this.child.send({ ...order, way: this.contender.way });
    const [figure] = await Promise.race([
      once(this.child, 'message') as Promise<unknown[]>,
      this.exited.then(() => []),
    ]);
    if (typeof figure !== 'number') throw new Error(`${this.contender.name} died in ${order.work}`);
    return figure;
  }

  async stop(): Promise<void> {
    this.child.kill();
    await this.exited;
  }
}
