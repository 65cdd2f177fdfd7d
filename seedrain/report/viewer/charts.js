// Charts, on BokehJS. Each keeps its glyphs for good, and only their data change.

const known = values => values.map(value => value ?? NaN);
// Bokeh would read $$...$$ or \(...\) in a label as TeX.
const asText = text => text.replace(/[$\\]/g, "$&\u200b");

class Chart {
  constructor(id) {
    this.box = $(id);
    [this.x, this.y] = [0, 1].map(() => new Bokeh.Range1d({ start: 0, end: 1 }));
    this.figure = Bokeh.Plotting.figure({
      x_range: this.x, y_range: this.y, tools: [], toolbar_location: null, sizing_mode: "stretch_both",
      outline_line_color: null, min_border_right: 16, context_menu: null,
    });
    this.axes = [this.figure.below[0], this.figure.left[0]];
    for (const axis of this.axes) axis.setv({ axis_label_text_font_style: "normal", minor_tick_line_color: null });
    for (const grid of this.figure.center) grid.visible = false;
    this.sources = {};
    this.layer("areas", "patches", { xs: "x", ys: "y", fill_color: "colour" }, { line_color: null });
    this.lines("pale", { line_width: 2, line_alpha: 0.3 });
    this.lines("dashed", { line_width: 1.5, line_dash: { value: [6, 4] } });
    this.lines("solid");
    this.dots("dots");
    this.layer("texts", "text", { x: "x", y: "y", text: "text", text_align: "align", x_offset: "dx", y_offset: "dy" },
      { text_font_size: "12px", text_baseline: "middle", text_color: "#222" });
    // What moves has a canvas of its own, so that the rest is not painted again at each frame.
    this.lines("moving", { level: "overlay" });
    this.lines("movingDotted", { level: "overlay", line_dash: { value: [2, 3] } });
    this.dots("movingDots", { level: "overlay" });
    Bokeh.Plotting.show(this.figure, this.box);
  }

  layer(name, glyph, fields, style) {
    const data = Object.fromEntries(Object.values(fields).map(field => [field, []]));
    const source = this.sources[name] = new Bokeh.ColumnDataSource({ data });
    const specs = Object.entries(fields).map(([property, field]) => [property, { field }]);
    this.figure[glyph]({ ...Object.fromEntries(specs), ...style, source });
  }

  lines(name, style = {}) {
    const width = style.line_width ? {} : { line_width: "width" };
    this.layer(name, "multi_line", { xs: "x", ys: "y", line_color: "colour", ...width }, style);
  }

  dots(name, style = {}) {
    const fields = { x: "x", y: "y", fill_color: "colour", line_color: "colour", size: "size", marker: "marker" };
    this.layer(name, "scatter", fields, { line_width: 2, ...style });
  }

  // Fill a layer with rows, each of which has all of its fields.
  set(name, rows) {
    const source = this.sources[name];
    if (!rows.length && !source.get_length()) return;
    source.data = Object.fromEntries(Object.keys(source.data).map(field => [field, rows.map(row => row[field])]));
  }

  clear() {
    for (const name in this.sources) this.set(name, []);
  }

  label(x, y) {
    [x, y].forEach((text, n) => this.axes[n].axis_label = asText(text));
  }

  limit(range, start, end) {
    if (range.start !== start || range.end !== end) range.setv({ start, end });
  }
}

// Between two curves, as far as both are known.
function band(times, low, high, colour) {
  const kept = Array.from(times.keys()).filter(n => low[n] !== null && high[n] !== null);
  const back = kept.toReversed();
  return { x: [...kept, ...back].map(n => times[n]), y: [...kept.map(n => low[n]), ...back.map(n => high[n])], colour };
}

const highest = curves => curves.reduce((top, curve) => curve.reduce((a, b) => b > a ? b : a, top), 0);

// The opacity of each of so many bands, as two hex digits. Bands that lie on each other add up, and
// must stay light enough for the curves to show.
function bandOpacity(count) {
  const DARKEST = 43, LIGHTEST = 5, TOGETHER = 126;  // out of 255
  const MOST_AT_DARKEST = 6;
  const opacity = count <= MOST_AT_DARKEST ? DARKEST : Math.max(Math.round(TOGETHER / count), LIGHTEST);
  return opacity.toString(16).padStart(2, "0");
}

// The mean field with its band; behind it, the types of year.
function drawExpected(chart, expected, colours) {
  const { times, field, low, high, years } = expected, tint = bandOpacity(colours.length);
  const stripes = (years?.spans ?? []).map(([from, to, type]) =>
    ({ x: [from, to, to, from], y: [0, 0, 0.035, 0.035].map(y => y * chart.y.end), colour: years.colours[type] }));
  chart.set("areas", [...(low ?? []).map((curve, i) => band(times, curve, high[i], colours[i] + tint)), ...stripes]);
  chart.set("dashed", field.map((curve, i) => ({ x: times, y: known(curve), colour: colours[i] })));
}

function drawMarks(chart, marks, areMoving = false) {
  const [solid, dashed, dots] = areMoving ? ["moving", "movingDotted", "movingDots"] : ["solid", "dashed", "dots"];
  const rows = kind => marks.filter(mark => mark.kind === kind).map(mark => ({ ...mark, x: known(mark.x), y: known(mark.y) }));
  const oneByOne = mark => mark.x.map((x, n) => ({ ...mark, x, y: mark.y[n] }));
  chart.set(solid, rows("line").filter(mark => !mark.dash.length));
  chart.set(dots, rows("dots").flatMap(oneByOne));
  chart.set(dashed, rows("line").filter(mark => mark.dash.length));
  if (areMoving) return;
  chart.set("areas", rows("area"));
  chart.set("texts", rows("text").flatMap(oneByOne).map(mark =>
    ({ ...mark, align: mark.beside ? "left" : "center", dx: mark.beside ? 8 : 0, dy: mark.beside ? 9 : 0 })));
}
