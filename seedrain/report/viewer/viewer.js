// Draws the four panels: individuals, abundances, theory and ensemble. The app (live.js) and a
// published page (stored.js) give it the same data.

// The curves are drawn again at each frame, so a long run keeps only some of its points.
const MAX_POINTS_PER_CURVE = 1200, MIN_POINTS_PER_CURVE = 300, MAX_POINTS = 12_000;
// The axis makes room for the previous run only up to this many times the height of this run and
// its mean field. A run that was much higher would press the new curves flat against the bottom.
const MAX_PREVIOUS_HEIGHT = 2;

class Viewer {
  curves = new Chart("curves");
  /** The other two charts are made when first needed. @type {Chart | undefined} */
  theoryChart;
  /** @type {Chart | undefined} */
  ensembleChart;
  /** @type {Scene | undefined} */
  scene;
  /** @type {Picture | undefined} */
  picture;
  /** The latest frame. @type {Frame | undefined} */
  now;
  /** The latest frame that had a picture. @type {Frame | undefined} */
  pictured;
  /** The number of frames of this run so far. */
  seen = 0;
  /** Every `stride`-th of those frames. @type {Pick<Frame, "time" | "abundance">[]} */
  past = [];
  stride = 1;
  /** The curves of the previous run. @type {Line[]} */
  previous = [];
  /** The mean field of this run, once it is solved. @type {Expected | null} */
  expected = null;
  /** @type {Diagram | undefined} */
  diagram;
  /** The heights that the abundance axis may have to cover. */
  heights = { run: 0, previous: 0, expected: 0 };
  needsNewAxis = true;

  /**
   * Begin a run. With `keepPrevious`, the last run that was played stays in view, if its axes are the same.
   * @param {Scene} scene @param {boolean} keepPrevious
   */
  open(scene, keepPrevious) {
    const isComparable = keepPrevious && scene.abundance === this.scene?.abundance && scene.clock === this.scene.clock;
    if (!isComparable) this.previous = [];
    else if (this.past.length > 1) this.previous = this.lines();
    this.heights.previous = highest(this.previous.map(line => line.y));
    this.scene = scene;
    this.picture = new Picture($("map"), scene);
    this.setExpected(null);
    this.rewind();
    this.curves.setLabels(scene.clock, scene.abundance);
    this.curves.set("pale", this.previous);
    setText("description", scene.description);
    $("warnings").replaceChildren(...scene.warnings.map(text => element("li", {}, text)));
  }

  /** Forget the frames. The next `show` fits the axis again, since they may have stretched it. */
  rewind() {
    this.past = [];
    this.stride = 1;
    this.seen = 0;
    this.heights.run = 0;
    this.needsNewAxis = true;
  }

  /** Add a frame to the run, without drawing it. @param {Frame} frame */
  add(frame) {
    const { time, abundance } = frame;
    if (this.seen % this.stride === 0) this.past.push({ time, abundance });
    this.seen++;
    if (this.past.length > Math.min(MAX_POINTS_PER_CURVE, Math.max(MAX_POINTS / abundance.length, MIN_POINTS_PER_CURVE))) {
      this.past = this.past.filter((_, n) => n % 2 === 0);
      this.stride *= 2;
    }
    this.heights.run = Math.max(this.heights.run, ...abundance);
    this.now = frame;
    if (frame.sites || frame.cells || frame.counts) this.pictured = frame;
  }

  /** Draw the run as far as its latest frame. */
  show() {
    const { scene, now, pictured, diagram } = this;
    if (!scene || !now || !pictured) return;
    this.picture?.draw(pictured);
    this.fitAxes(this.needsNewAxis);
    this.needsNewAxis = false;
    this.curves.set("moving", this.lines());
    if (this.theoryChart && diagram?.now.length)
      drawMarks(this.theoryChart, now.mark ? diagram.now.map(mark => ({ ...mark, ...now.mark })) : [], true);
    setText("clock", `${scene.clock} ${formatValue(now.time)}${now.year ? ` (${now.year})` : ""}`);
    const { perDot = 1 } = pictured;
    const dotNote = perDot > 1 ? `A dot stands for ${formatValue(perDot)}.` : "";
    setText("map-note", `Size: ${scene.size}. ${dotNote} ${scene.notes}`);
  }

  /** The curves of this run. Many curves are drawn thinner. @returns {Line[]} */
  lines() {
    if (!this.scene || !this.now) return [];
    const points = [...this.past, this.now], x = points.map(point => point.time);
    const width = this.scene.colours.length > 12 ? 1 : 2;
    return this.scene.colours.map((colour, i) => ({ x, y: points.map(point => point.abundance[i]), colour, width }));
  }

  /**
   * The time axis doubles when the run passes its end. The abundance axis only grows, unless `mayShrink`.
   * @param {boolean} mayShrink
   */
  fitAxes(mayShrink) {
    const { curves, expected, scene, now, heights } = this;
    if (!scene) return;
    let end = scene.end;
    while (this.seen && now && end < now.time) end *= 2;
    curves.setLimits("x", 0, end);
    let top = Math.max(heights.run, heights.expected);
    if (heights.previous <= MAX_PREVIOUS_HEIGHT * top) top = Math.max(top, heights.previous);
    if (!mayShrink && top <= curves.y.end) return;
    curves.setLimits("y", 0, top * 1.15 || 1);
    if (expected) drawMeanField(curves, expected, scene.colours);
    this.describeCurves();
  }

  /** @param {Expected | null} expected */
  setExpected(expected) {
    this.expected = expected;
    const field = highest(expected?.field ?? []), band = highest(expected?.high ?? []);
    // Neither a very wide band nor a mean field that explodes may press the run flat.
    const withBand = Math.max(field, Math.min(band, 1.5 * field));
    this.heights.expected = Math.min(withBand, 1000 * this.heights.run || Infinity);
    if (expected) {
      this.fitAxes(true);
    } else {
      this.curves.set("areas", []);
      this.curves.set("dashed", []);
      this.describeCurves();
    }
  }

  /** Write the legend and the caption of the abundances. */
  describeCurves() {
    const { expected, scene, heights } = this, years = expected?.years;
    if (!scene) return;
    const entries = scene.names.map((name, i) => ({ name, colour: scene.colours[i] }));
    const types = years?.names.map((name, n) => ({ name: `${name.slice(0, 32)} years`, colour: years.colours[n] }));
    if (entries.length > 8) showLegend("legend", entries, 5);
    else showLegend("legend", [...entries, ...types ?? []], 14);
    let pale = this.previous.length ? "Pale: the run before." : "";
    if (heights.previous > this.curves.y.end)
      pale = `Pale: the run before, which rose above this chart, to ${formatValue(heights.previous)}.`;
    setText("curves-note", `${expected?.note ?? "The equations are being solved."} ${pale}`);
  }

  /** @param {Theory | null} theory */
  setTheory(theory) {
    const diagram = theory?.picture;
    this.diagram = diagram;
    showFinding("theory-text", theory);
    setText("theory-title", diagram?.title ?? "");
    showLegend("theory-legend", diagram?.legend ?? [], 12);
    $("theory-chart").hidden = !diagram;
    if (!diagram) return;
    this.theoryChart ??= new Chart("theory-chart");
    const chart = this.theoryChart;
    chart.clear();
    chart.setLabels(diagram.x.label, diagram.y.label);
    for (const axis of /** @type {const} */ (["x", "y"])) {
      const { limits, names } = diagram[axis];
      chart.setLimits(axis, ...limits);
      chart.axes[axis].setv({
        ticker: names ? new Bokeh.FixedTicker({ ticks: names.map(([at]) => at) }) : new Bokeh.BasicTicker(),
        major_label_overrides: new Map((names ?? []).map(([at, name]) => [at, escapeTeX(name)])),
      });
    }
    drawMarks(chart, diagram.marks);
  }

  /** @param {Ensemble} ensemble */
  setEnsemble(ensemble) {
    showFinding("ensemble-text", ensemble);
    setText("verdict", ensemble.verdict ?? "");
    $("ensemble-chart").hidden = !ensemble.mean;
    if (!ensemble.mean || !this.scene) return;
    this.ensembleChart ??= new Chart("ensemble-chart");
    const chart = this.ensembleChart, { colours, clock, abundance } = this.scene, { times } = ensemble;
    chart.setLabels(clock, abundance);
    chart.setLimits("x", 0, times[times.length - 1]);
    // A mean field that is far above the runs is cut off.
    const runs = highest(ensemble.high ?? []), field = Math.min(highest(ensemble.field), 3 * runs);
    chart.setLimits("y", 0, 1.1 * Math.max(runs, field) || 1);
    drawMeanField(chart, ensemble, colours);
    chart.set("solid", ensemble.mean.map((curve, i) => ({ x: times, y: nullToNaN(curve), colour: colours[i], width: 2 })));
  }
}

const viewer = new Viewer();
