import { formatBytes, MiB } from '../../common/sizes';
import { shellQuote } from '../../common/text';
import { gain } from '../statistics';
import { describeGain, formatNumber } from '../wording';
import type { Recommendation, Variant, VariantName } from './result';

/** A change in peak RSS matters from this ratio, and this many bytes, upwards. */
const NOTABLE_RSS_RATIO = 1.25;
const NOTABLE_RSS_BYTES = 16 * MiB;

/** Unless a variant changed the pages that the program got, a change in its time has some other cause. */
function changedPages(variant: Variant, asIs: Variant): boolean {
  return (variant.hugeBytes ?? 0) !== (asIs.hugeBytes ?? 0) || variant.faults.gain?.effect !== 'none';
}

/** The variant has the tunable too, so in a program that starts no Node process the two are the same. */
function addsToTunable(registered: Variant, tuned: Variant): boolean {
  return gain(tuned.faults.samples, registered.faults.samples).effect === 'better';
}

function holdsMore({ peakRssBytes: more }: Variant, { peakRssBytes: less }: Variant): boolean {
  return more.median > less.median * NOTABLE_RSS_RATIO && more.median - less.median > NOTABLE_RSS_BYTES;
}

function speedOf({ wallNs }: Variant): string {
  return describeGain(wallNs.gain, 'ns');
}

function rssChange(from: Variant, to: Variant): string {
  return `from ${formatBytes(from.peakRssBytes.median)} to ${formatBytes(to.peakRssBytes.median)}`;
}

/** Why no variant is better. */
function reasonToKeep(asIs: Variant, others: readonly Variant[]): string {
  const changed = others.filter((variant) => changedPages(variant, asIs));
  const slower = changed.find(({ wallNs }) => wallNs.gain?.effect === 'worse');
  if (slower?.name === 'thp-off') return `It already gains from huge pages: without them it is ${speedOf(slower)}.`;
  if (slower) return `With ${slower.name === 'register' ? 'register' : 'the glibc tunable'} it is ${speedOf(slower)}.`;
  if (changed.length === 0 && !asIs.hugeBytes) {
    return (
      "It was not seen on huge pages in any variant. Register reaches a Node program's heap once that has grown, and " +
      'the tunable reaches large blocks from the malloc of glibc 2.35 or later; other memory needs MADV_HUGEPAGE.'
    );
  }
  const widest = Math.max(...others.map(({ wallNs }) => wallNs.gain?.high ?? 1));
  const doubt = widest > 1.1 ? ` The noise could hide a gain of ${formatNumber(widest)}×; more --runs would tell.` : '';
  return `Huge pages made no difference to its time.${doubt}`;
}

function choose(variants: readonly Variant[]): Omit<Recommendation, 'command'> {
  const named = (name: VariantName): Variant => variants.find((variant) => variant.name === name)!;
  const [asIs, off, tuned] = [named('as-is'), named('thp-off'), named('glibc-tunable')];
  const others = [off, tuned, ...variants.filter((each) => each.name === 'register' && addsToTunable(each, tuned))];
  const [fastest] = others
    .filter((variant) => variant.wallNs.gain?.effect === 'better' && changedPages(variant, asIs))
    .sort((a, b) => b.wallNs.gain!.median - a.wallNs.gain!.median);

  if (fastest === off) return { use: off.name, reason: `Disable THP: the program is ${speedOf(off)} without it.` };
  if (fastest) {
    const advice = fastest === tuned ? 'Turn the glibc tunable on' : 'Run it with hugepages/register';
    const price = holdsMore(fastest, asIs) ? `, if you can afford its peak RSS rising ${rssChange(asIs, fastest)}` : '';
    return { use: fastest.name, reason: `${advice}${price}. The program is ${speedOf(fastest)} with it.` };
  }
  if (holdsMore(asIs, off) && off.wallNs.gain?.effect !== 'worse') {
    const reason = `Disable THP: the program is no slower without it, and its peak RSS falls ${rssChange(asIs, off)}.`;
    return { use: off.name, reason };
  }
  return { use: asIs.name, reason: `Leave it as it is. ${reasonToKeep(asIs, others)}` };
}

/** `tunables` is the value of GLIBC_TUNABLES that was tried. */
export function recommend(variants: readonly Variant[], command: readonly string[], tunables: string): Recommendation {
  const launchers: Record<VariantName, string[]> = {
    'as-is': [],
    'thp-off': ['npx hugepages run --no-thp --'],
    'glibc-tunable': [`GLIBC_TUNABLES=${shellQuote(tunables)}`],
    register: ['npx hugepages run --'],
  };
  const choice = choose(variants);
  return { ...choice, command: [...launchers[choice.use], ...command.map(shellQuote)].join(' ') };
}
