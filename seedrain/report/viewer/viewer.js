// The four panels. The app and a published page both feed them the same messages.

const MOST_POINTS = 12_000;  // on the curves of one run together
// The axis makes room for the run before only up to this many times the height of this run and its
// mean field. A run that was much higher would press the new curves flat against the bottom.
const MOST_HEIGHT_BEFORE = 2;

class Viewer {
  constructor() {
    this.curves = new Chart("curves");
    this.past = [];  // { time, abundance } of this run, thinned as it grows
  }

  // Begin a run. The one before stays in view, if it went anywhere and is comparable.
  open(scene, keepsLast) {
    const isAlike = keepsLast && scene.abundance === this.scene?.abundance && scene.clock === this.scene.clock;
    if (!isAlike) this.before = [];
    else if (this.past.length > 1) this.before = this.lines();
    this.beforeTop = highest(this.before.map(line => line.y));
    this.scene = scene;
    this.picture = new Picture($("map"), scene);
    this.setExpected(null);
    this.rewind();
    this.curves.label(scene.clock, scene.abundance);
    this.curves.set("pale", this.before);
    setText("description", scene.description);
    $("warnings").replaceChildren(...scene.warnings.map(text => element("li", {}, text)));
  }

  // The next `show` fits the axis again, since what was played before may have stretched it.
  rewind() {
    [this.past, this.stride, this.seen, this.peak] = [[], 1, 0, 0];
    this.needsNewAxis = true;
  }

  // Add a frame to the curves. `show` draws the last one.
  add(frame) {
    if (this.seen++ % this.stride === 0) this.past.push({ time: frame.time, abundance: frame.abundance });
    if (this.past.length > Math.min(1200, MOST_POINTS / Math.min(frame.abundance.length, 40))) {
      this.past = this.past.filter((_, n) => n % 2 === 0);
      this.stride *= 2;
    }
    this.peak = Math.max(this.peak, ...frame.abundance);
    this.now = frame;
    if (frame.sites || frame.cells || frame.counts) this.pictured = frame;
  }

  show() {
    const { scene, now, pictured } = this;
    this.picture.draw(pictured);
    this.fit(this.needsNewAxis);
    this.needsNewAxis = false;
    this.curves.set("moving", this.lines());
    if (this.theory && !this.theory.box.hidden && this.marks?.now.length)
      drawMarks(this.theory, now.mark ? this.marks.now.map(mark => ({ ...mark, ...now.mark })) : [], true);
    setText("clock", `${scene.clock} ${brief(now.time)}${now.year ? ` (${now.year})` : ""}`);
    setText("map-note", [
      `Size: ${scene.size}.`, pictured.each > 1 ? `A dot stands for ${brief(pictured.each)}.` : "", scene.notes,
    ].join(" "));
  }

  lines() {
    const points = [...this.past, this.now], x = points.map(point => point.time);
    const width = this.scene.colours.length > 12 ? 1 : 2;
    return this.scene.colours.map((colour, i) => ({ x, y: points.map(point => point.abundance[i]), colour, width }));
  }

  // The time axis doubles when the run reaches its end.
  fit(isAnew) {
    const { curves, expected, scene } = this;
    let end = scene.end;
    while (this.seen && end < this.now.time) end *= 2;
    const ownTop = Math.max(this.peak, this.expectedTop);
    const top = this.beforeTop <= MOST_HEIGHT_BEFORE * ownTop ? Math.max(ownTop, this.beforeTop) : ownTop;
    curves.limit(curves.x, 0, end);
    if (!isAnew && top <= curves.y.end) return;
    curves.limit(curves.y, 0, top * 1.15 || 1);
    if (expected) drawExpected(curves, expected, scene.colours);
    this.describeCurves();
  }

  setExpected(expected) {
    this.expected = expected;
    const [field, high] = [expected?.field ?? [], expected?.high ?? []].map(highest);
    this.expectedTop = Math.min(Math.max(field, Math.min(high, 1.5 * field)), 1000 * this.peak || Infinity);
    if (expected) return this.fit(true);
    for (const layer of ["areas", "dashed"]) this.curves.set(layer, []);
    this.describeCurves();
  }

  describeCurves() {
    const { expected, scene } = this, years = expected?.years;
    const entries = scene.names.map((name, i) => ({ name, colour: scene.colours[i] }));
    const types = (years?.names ?? []).map((name, n) => ({ name: `${name.slice(0, 32)} years`, colour: years.colours[n] }));
    showLegend("legend", entries.length > 8 ? entries : [...entries, ...types], entries.length > 8 ? 5 : 14);
    const pale = this.beforeTop > this.curves.y.end
      ? `Pale: the run before, which rose above this chart, to ${brief(this.beforeTop)}.` : "Pale: the run before.";
    setText("curves-note", [expected ? expected.note : "The equations are being solved.", this.before.length ? pale : ""].join(" "));
  }

  setTheory(finding) {
    const marks = this.marks = finding?.picture;
    showFinding("theory-text", finding);
    setText("theory-title", marks?.title ?? "");
    showLegend("theory-legend", marks?.legend ?? []);
    $("theory-chart").hidden = !marks;
    if (!marks) return;
    const chart = this.theory ??= new Chart("theory-chart");
    chart.clear();
    chart.label(marks.x.label, marks.y.label);
    [marks.x, marks.y].forEach(({ limits, names }, n) => {
      chart.limit(n ? chart.y : chart.x, ...limits);
      chart.axes[n].setv({
        ticker: names ? new Bokeh.FixedTicker({ ticks: names.map(([at]) => at) }) : new Bokeh.BasicTicker(),
        major_label_overrides: new Map((names ?? []).map(([at, name]) => [at, asText(name)])),
      });
    });
    drawMarks(chart, marks.marks);
  }

  setEnsemble(finding) {
    showFinding("ensemble-text", finding);
    setText("verdict", finding?.verdict ?? "");
    $("ensemble-chart").hidden = !finding?.mean;
    if (!finding?.mean) return;
    const chart = this.ensemble ??= new Chart("ensemble-chart"), { colours } = this.scene, { times } = finding;
    chart.label(this.scene.clock, this.scene.abundance);
    chart.limit(chart.x, 0, times.at(-1));
    const runs = highest(finding.high);
    chart.limit(chart.y, 0, 1.1 * Math.max(runs, Math.min(highest(finding.field), 3 * runs)) || 1);
    drawExpected(chart, finding, colours);
    chart.set("solid", finding.mean.map((curve, i) => ({ x: times, y: known(curve), colour: colours[i], width: 2 })));
  }
}
