// The page's own script, which follows uPlot's. tsconfig.browser.json compiles it, as a script with no imports.

type Plot = import('uplot');
type PlotOptions = import('uplot').Options;
type Axis = import('uplot').Axis;
type Chart = import('./chart').Chart;
type LatencyChart = import('./chart').LatencyChart;
type SpeedupChart = import('./chart').SpeedupChart;

const FONT_PX = 12;
const ROW_PX = 21;
const LEAST_WIDTH_PX = 560;
const DASHES = { solid: [], dashed: [7, 5], dotted: [2, 4] };
/** Steps between ticks on the axis of ratios. The first that leaves room for the labels is used. */
const RATIO_STEPS = [1.25, 2, 4, 10, 100];

function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function font(scale = 1): string {
  return `${FONT_PX * scale}px system-ui, sans-serif`;
}

function axis(options: Axis): Axis {
  const grid = { stroke: colour('grid'), width: 1 };
  return {
    stroke: colour('muted'),
    font: font(),
    grid,
    ticks: { show: false },
    filter: (_, splits) => splits,
    ...options,
  };
}

/** In the canvas's own pixels. `width` is in CSS pixels. */
function line({ ctx }: Plot, from: [number, number], to: [number, number], tone: string, width: number): void {
  ctx.beginPath();
  ctx.setLineDash([]);
  ctx.strokeStyle = colour(tone);
  ctx.lineWidth = width * uPlot.pxRatio;
  ctx.moveTo(...from);
  ctx.lineTo(...to);
  ctx.stroke();
}

function verticalLine(plot: Plot, x: number): void {
  line(plot, [x, plot.bbox.top], [x, plot.bbox.top + plot.bbox.height], 'muted', 1);
}

function drawSteps(plot: Plot, { steps }: LatencyChart): void {
  const { ctx, bbox } = plot;
  for (const { bytes, label } of steps) {
    const x = plot.valToPos(bytes, 'x', true);
    verticalLine(plot, x);
    Object.assign(ctx, {
      font: font(uPlot.pxRatio),
      fillStyle: colour('text'),
      textAlign: 'center',
      textBaseline: 'bottom',
    });
    ctx.fillText(label, x, bbox.top - 3 * uPlot.pxRatio);
  }
}

function plotLatency(chart: LatencyChart, width: number, parent: HTMLElement): Plot {
  const { bytes, curves, ticks } = chart;
  const legend = (texts: string[]) => (_plot: Plot, _value: number, _series: number, index: number | null) =>
    index === null ? '' : (texts[index] ?? '');
  const options: PlotOptions = {
    width,
    height: 380,
    padding: [22, 30, 0, 0],
    cursor: { y: false, drag: { x: false, y: false } },
    legend: { markers: { dash: (_, series) => curves[series - 1]?.style ?? 'solid' } },
    scales: {
      x: { time: false, distr: 3, log: 2, range: (_, least, most) => [least, most] },
      y: { distr: 3, log: 2, range: (_, least, most) => uPlot.rangeLog(least / 1.05, most * 1.05, 2, true) },
    },
    axes: [
      axis({ size: 30, splits: () => ticks.map((tick) => tick.bytes), values: () => ticks.map((tick) => tick.label) }),
      axis({ size: 62, values: (_, splits) => splits.map((ns) => `${ns} ns`) }),
    ],
    series: [
      // The legend's first entry shows only the size under the pointer. An empty label would become "Value".
      { label: ' ', value: legend(chart.texts) },
      ...curves.map(({ label, tone, style, texts }) => ({
        label,
        value: legend(texts),
        stroke: colour(tone),
        // Where the two kinds of page cost the same, the one beneath must still show.
        width: (style === 'solid' ? 2 : 1.5) * (tone === 'small' ? 2 : 1),
        dash: DASHES[style].map((length) => length * uPlot.pxRatio),
        points: { show: style === 'solid', size: 4, fill: colour(tone) },
      })),
    ],
    hooks: { drawAxes: [(plot) => drawSteps(plot, chart)] },
  };
  return new uPlot(options, [bytes, ...curves.map(({ ns }) => ns)], parent);
}

function drawIntervals(plot: Plot, { speedups }: SpeedupChart): void {
  const { ctx } = plot;
  const x = (ratio: number): number => plot.valToPos(ratio, 'y', true);
  verticalLine(plot, x(1));
  speedups.forEach(({ median, low, high, tone }, row) => {
    const y = plot.valToPos(row, 'x', true);
    line(plot, [x(low), y], [x(high), y], tone, 2);
    ctx.beginPath();
    ctx.fillStyle = colour(tone);
    ctx.arc(x(median), y, 4 * uPlot.pxRatio, 0, 2 * Math.PI);
    ctx.fill();
  });
}

function ratioTicks(plot: Plot, least: number, most: number): number[] {
  const room = plot.bbox.width / uPlot.pxRatio / 55;
  const step = RATIO_STEPS.find((each) => Math.log(most / least) / Math.log(each) <= room) ?? 1e4;
  const powers = Array.from({ length: 41 }, (_, index) => step ** (index - 20));
  return powers.filter((ratio) => ratio >= least && ratio <= most);
}

function ratioLabel(ratio: number): string {
  return ratio < 0.3 ? `1/${Number((1 / ratio).toPrecision(4))}×` : `${Number(ratio.toPrecision(ratio < 10 ? 3 : 4))}×`;
}

/** Turned on its side: the x scale runs down the rows, and the y scale holds the ratios. */
function plotSpeedups(chart: SpeedupChart, width: number, parent: HTMLElement): Plot {
  const { speedups } = chart;
  const rows = speedups.map((_, row) => row);
  const lowest = Math.min(0.8, ...speedups.map(({ low }) => low));
  const highest = Math.max(1.25, ...speedups.map(({ high }) => high));
  const margin = (highest / lowest) ** 0.04;
  const [least, most] = [lowest / margin, highest * margin];
  const rowAxis = (side: number, texts: string[], options: Axis): Axis => {
    const size = 12 + 0.58 * FONT_PX * Math.max(...texts.map(({ length }) => length));
    return axis({
      scale: 'x',
      side,
      size,
      space: 1,
      stroke: colour('text'),
      splits: () => rows,
      values: () => texts,
      ...options,
    });
  };
  const options: PlotOptions = {
    width,
    height: 34 + ROW_PX * rows.length,
    padding: [4, 0, 0, 0],
    cursor: { show: false },
    legend: { show: false },
    scales: {
      x: { time: false, ori: 1, dir: -1, range: () => [-0.5, rows.length - 0.5] },
      y: { ori: 0, distr: 3, range: () => [least, most] },
    },
    axes: [
      rowAxis(
        3,
        speedups.map(({ label }) => label),
        {},
      ),
      axis({
        scale: 'y',
        side: 2,
        size: 30,
        splits: (plot) => ratioTicks(plot, least, most),
        values: (_, splits) => splits.map(ratioLabel),
      }),
      rowAxis(
        1,
        speedups.map(({ text }) => text),
        { grid: { show: false } },
      ),
    ],
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: { draw: [(plot) => drawIntervals(plot, chart)] },
  };
  return new uPlot(options, [rows, speedups.map(({ median }) => median)], parent);
}

let plots: Plot[] = [];

function drawAll(): void {
  const stale = plots;
  plots = Array.from(document.querySelectorAll<HTMLElement>('[data-chart]'), (figure) => {
    const chart = JSON.parse(figure.dataset['chart']!) as Chart;
    const width = Math.max(LEAST_WIDTH_PX, figure.clientWidth);
    return chart.type === 'latency' ? plotLatency(chart, width, figure) : plotSpeedups(chart, width, figure);
  });
  // Only now, so that the page never shrinks and loses the reader's place.
  for (const plot of stale) plot.destroy();
}

drawAll();
addEventListener('resize', drawAll);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', drawAll);
