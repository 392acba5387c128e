import { State } from '../state/state';
import type { Configuration } from '../terms/options';
import { Khugepaged } from './huge/khugepaged';
import { HugeZeroPage } from './huge/zero-page';
import { Compactor } from './pressure/compaction';
import { Kswapd } from './pressure/kswapd';
import { Reclaimer } from './pressure/reclaim';
import { adoptFreeLists } from './pressure/workload';

/** A machine's state, with the daemons that act on it. The mechanisms and the calls are functions of this. */
export class System extends State {
  readonly reclaimer = new Reclaimer(this);
  readonly kswapd = new Kswapd(this);
  readonly compactor = new Compactor(this);
  readonly hugeZeroPage = new HugeZeroPage(this);
  readonly khugepaged = new Khugepaged(this);

  constructor(configuration: Configuration) {
    super(configuration);
    const { freeBlocks, cacheBytes, pageBytes } = configuration;
    if (freeBlocks) adoptFreeLists(this, freeBlocks, Math.floor(cacheBytes / pageBytes));
    this.khugepaged.startOrStop();
  }

  /** Between two faults of one call, the daemons do what takes them no longer than a fault. */
  letDaemonsKeepUp(): void {
    if (this.kswapd.canKeepUp()) this.runWokenDaemons();
  }

  /** kswapd and kcompactd do what they were woken for. Nobody waits for them, and only kswapd wakes kcompactd. */
  runWokenDaemons(): void {
    if (!this.kswapd.isWanted()) return;
    this.clock.inBackground(() => {
      this.kswapd.run();
      this.compactor.runKcompactd();
    });
  }
}
