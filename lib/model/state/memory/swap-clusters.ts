export const NO_CELL = -1;

/**
 * Chooses the cells of swap (cluster_alloc_swap_entry). A cluster has the size of a huge page and serves folios of one
 * order, so that small pages leave room for large ones. Which cells neighbouring pages get decides whether they can
 * come back as one compound page.
 */
export class SwapClusters {
  /** Nonzero for each cell in use. */
  readonly #users: Uint16Array;
  readonly #clusterOrder: number;
  readonly #prefersUsed: boolean;
  readonly #usedCells: Int32Array;
  readonly #orderOf: Uint8Array;
  /** The lists of clusters, oldest first. A full cluster is on none. */
  readonly #empty = new Set<number>();
  readonly #partlyUsed: Set<number>[];
  /** For each order, the cell after the last one taken, while that is in the same cluster. */
  readonly #cursors: (number | undefined)[] = [];

  constructor(users: Uint16Array, clusterOrder: number, prefersUsed: boolean) {
    const clusters = Math.ceil(users.length / 2 ** clusterOrder);
    this.#users = users;
    this.#clusterOrder = clusterOrder;
    this.#prefersUsed = prefersUsed;
    this.#usedCells = new Int32Array(clusters);
    this.#orderOf = new Uint8Array(clusters);
    this.#partlyUsed = Array.from({ length: clusterOrder + 1 }, () => new Set<number>());
    this.#usedCells[0] = 1;
    this.#partlyUsed[0]!.add(0);
    for (let cluster = 1; cluster < clusters; cluster++) this.#empty.add(cluster);
  }

  /** The first of 2^order aligned free cells, or NO_CELL. The caller marks them as used. */
  take(order: number): number {
    const first = this.#goOn(order) ?? this.#findCluster(order);
    if (first === undefined) return NO_CELL;
    const [cluster, next] = [first >> this.#clusterOrder, first + (1 << order)];
    if (this.#usedCells[cluster] === 0) {
      this.#empty.delete(cluster);
      this.#orderOf[cluster] = order;
      this.#partlyUsed[order]!.add(cluster);
    }
    this.#usedCells[cluster]! += 1 << order;
    if (this.#usedCells[cluster] === this.#endOf(cluster) - this.#startOf(cluster))
      this.#listOf(cluster).delete(cluster);
    this.#cursors[order] = next < this.#endOf(cluster) ? next : undefined;
    return first;
  }

  giveBack(cell: number): void {
    const cluster = cell >> this.#clusterOrder;
    if (--this.#usedCells[cluster]! > 0) return void this.#listOf(cluster).add(cluster);
    this.#listOf(cluster).delete(cluster);
    this.#empty.add(cluster);
  }

  #goOn(order: number): number | undefined {
    const cursor = this.#cursors[order];
    if (cursor === undefined) return undefined;
    const cluster = cursor >> this.#clusterOrder;
    if (this.#usedCells[cluster] === 0) return this.#findCells(this.#startOf(cluster), order);
    return order === 0 || this.#orderOf[cluster] === order ? this.#findCells(cursor, order) : undefined;
  }

  /** A small page takes its own lists first, and then whatever is left in those of larger orders. */
  #findCluster(order: number): number | undefined {
    const own = this.#partlyUsed[order]!;
    const lists = this.#prefersUsed ? [own, this.#empty] : [this.#empty, own];
    for (const list of order === 0 ? [...lists, ...this.#partlyUsed] : lists) {
      for (const cluster of list) {
        const first = this.#findCells(this.#startOf(cluster), order);
        if (first !== undefined) return first;
        if (list === own && order > 0) this.#leaveToSmallPages(cluster);
      }
    }
    return undefined;
  }

  /** For a cluster whose free cells are too scattered for its order. */
  #leaveToSmallPages(cluster: number): void {
    this.#listOf(cluster).delete(cluster);
    this.#orderOf[cluster] = 0;
    this.#listOf(cluster).add(cluster);
  }

  /** Searches from `from` to the end of its cluster. */
  #findCells(from: number, order: number): number | undefined {
    const [size, end] = [1 << order, this.#endOf(from >> this.#clusterOrder)];
    for (let first = from; first + size <= end; first += size) {
      let cell = first;
      while (cell < first + size && this.#users[cell] === 0) cell++;
      if (cell === first + size) return first;
    }
    return undefined;
  }

  #listOf(cluster: number): Set<number> {
    return this.#partlyUsed[this.#orderOf[cluster]!]!;
  }

  #startOf(cluster: number): number {
    return cluster << this.#clusterOrder;
  }

  #endOf(cluster: number): number {
    return Math.min(this.#startOf(cluster + 1), this.#users.length);
  }
}
