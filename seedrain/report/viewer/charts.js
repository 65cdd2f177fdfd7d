// Charts, drawn by BokehJS. A chart creates its layers once, and afterwards only replaces their data.

/** Bokeh leaves a gap in a line at NaN. @param {Series} values */
const nullToNaN = values => values.map(value => value ?? NaN);
/** Bokeh would read $$...$$ or \(...\) in a label as TeX. A zero-width space prevents that. @param {string} text */
const escapeTeX = text => text.replace(/[$\\]/g, "$&\u200b");

class Chart {
  /** @param {keyof Elements} id */
  constructor(id) {
    this.x = new Bokeh.Range1d({ start: 0, end: 1 });
    this.y = new Bokeh.Range1d({ start: 0, end: 1 });
    this.figure = Bokeh.Plotting.figure({
      x_range: this.x, y_range: this.y, tools: [], toolbar_location: null, sizing_mode: "stretch_both",
      outline_line_color: null, min_border_right: 16, context_menu: null,
    });
    this.axes = { x: this.figure.below[0], y: this.figure.left[0] };
    for (const axis of Object.values(this.axes)) axis.setv({ axis_label_text_font_style: "normal", minor_tick_line_color: null });
    for (const grid of this.figure.center) grid.setv({ visible: false });
    /** @type {Record<LayerName, Bokeh.ColumnDataSource>} */
    this.sources = {
      areas: this.addLayer("patches", { xs: "x", ys: "y", fill_color: "colour" }, { line_color: null }),
      pale: this.addLines({ line_width: 2, line_alpha: 0.3 }),
      dashed: this.addLines({ line_width: 1.5, line_dash: { value: [6, 4] } }),
      solid: this.addLines({}),
      dots: this.addDots({}),
      texts: this.addLayer("text", { x: "x", y: "y", text: "text", text_align: "align", x_offset: "dx", y_offset: "dy" },
        { text_font_size: "12px", text_baseline: "middle", text_color: "#222" }),
      // The overlay is a canvas of its own, so the layers above are not painted again at each frame.
      moving: this.addLines({ level: "overlay" }),
      movingDotted: this.addLines({ level: "overlay", line_dash: { value: [2, 3] } }),
      movingDots: this.addDots({ level: "overlay" }),
    };
    Bokeh.Plotting.show(this.figure, $(id));
  }

  /**
   * @param {Bokeh.Glyph} glyph
   * @param {Record<string, string>} fields For each property that differs between rows, the field that gives it.
   * @param {Bokeh.Properties} style The properties that all rows share.
   */
  addLayer(glyph, fields, style) {
    const data = Object.fromEntries(Object.values(fields).map(field => [field, []]));
    const source = new Bokeh.ColumnDataSource({ data });
    const properties = Object.entries(fields).map(([property, field]) => [property, { field }]);
    this.figure[glyph]({ ...Object.fromEntries(properties), ...style, source });
    return source;
  }

  /** @param {Bokeh.Properties} style */
  addLines(style) {
    const fields = { xs: "x", ys: "y", line_color: "colour" };
    return this.addLayer("multi_line", style.line_width ? fields : { ...fields, line_width: "width" }, style);
  }

  /** @param {Bokeh.Properties} style */
  addDots(style) {
    const fields = { x: "x", y: "y", fill_color: "colour", line_color: "colour", size: "size", marker: "marker" };
    return this.addLayer("scatter", fields, { line_width: 2, ...style });
  }

  /** Replace the data of a layer. @param {LayerName} name @param {Record<string, unknown>[]} rows Each has all its fields. */
  set(name, rows) {
    const source = this.sources[name];
    if (!rows.length && !source.get_length()) return;
    source.data = Object.fromEntries(Object.keys(source.data).map(field => [field, rows.map(row => row[field])]));
  }

  clear() {
    for (const name of Object.keys(this.sources)) this.set(/** @type {LayerName} */ (name), []);
  }

  /** @param {string} x @param {string} y */
  setLabels(x, y) {
    this.axes.x.setv({ axis_label: escapeTeX(x) });
    this.axes.y.setv({ axis_label: escapeTeX(y) });
  }

  /** @param {"x" | "y"} axis @param {number} start @param {number} end */
  setLimits(axis, start, end) {
    if (this[axis].start !== start || this[axis].end !== end) this[axis].setv({ start, end });
  }
}

/** The polygon between two curves, at the times where both are known. @param {number[]} times @param {Series} low @param {Series} high */
function band(times, low, high) {
  const forth = Array.from(times.keys()).filter(n => low[n] !== null && high[n] !== null);
  const back = forth.toReversed();
  return { x: [...forth, ...back].map(n => times[n]), y: [...forth.map(n => low[n]), ...back.map(n => high[n])] };
}

/** The largest value of any curve, or 0. @param {Series[]} curves */
function highest(curves) {
  let top = 0;
  for (const curve of curves)
    for (const value of curve)
      if (value !== null && value > top) top = value;
  return top;
}

/**
 * The opacity of each band, as two hex digits. Bands that overlap add up, and must stay light enough
 * for the curves to show.
 * @param {number} bands
 */
function bandOpacity(bands) {
  const DARKEST = 43, LIGHTEST = 5, TOGETHER = 126;  // out of 255
  const MAX_BANDS_AT_DARKEST = 6;
  const opacity = bands <= MAX_BANDS_AT_DARKEST ? DARKEST : Math.max(Math.round(TOGETHER / bands), LIGHTEST);
  return opacity.toString(16).padStart(2, "0");
}

/**
 * Draw the mean field and its band, and a strip along the bottom for the types of year.
 * @param {Chart} chart @param {Curves} curves @param {string[]} colours
 */
function drawMeanField(chart, { times, field, low = [], high = [], years }, colours) {
  const opacity = bandOpacity(colours.length), stripTop = 0.035 * chart.y.end;
  const bands = low.map((curve, i) => ({ ...band(times, curve, high[i]), colour: colours[i] + opacity }));
  const strip = years?.spans.map(([from, to, type]) =>
    ({ x: [from, to, to, from], y: [0, 0, stripTop, stripTop], colour: years.colours[type] }));
  chart.set("areas", [...bands, ...strip ?? []]);
  chart.set("dashed", field.map((curve, i) => ({ x: times, y: nullToNaN(curve), colour: colours[i] })));
}

/** Draw the shapes of the theory's diagram; if `areMoving`, on the overlay. @param {Chart} chart @param {Mark[]} marks */
function drawMarks(chart, marks, areMoving = false) {
  const rows = marks.map(mark => ({ ...mark, x: nullToNaN(mark.x), y: nullToNaN(mark.y) }));
  const lines = rows.filter(row => row.kind === "line");
  const points = rows.filter(row => row.kind === "dots" || row.kind === "text")
    .flatMap(row => row.x.map((x, n) => ({ ...row, x, y: row.y[n] })));
  chart.set(areMoving ? "moving" : "solid", lines.filter(line => !line.dash.length));
  chart.set(areMoving ? "movingDots" : "dots", points.filter(point => point.kind === "dots"));
  chart.set(areMoving ? "movingDotted" : "dashed", lines.filter(line => line.dash.length));
  if (areMoving) return;
  chart.set("areas", rows.filter(row => row.kind === "area"));
  chart.set("texts", points.filter(point => point.kind === "text").map(text =>
    text.beside ? { ...text, align: "left", dx: 8, dy: 9 } : { ...text, align: "center", dx: 0, dy: 0 }));
}
