// Helpers that find and fill the elements of the page. Text from users is never parsed as HTML.

/** @type {<Id extends keyof Elements>(id: Id) => Elements[Id]} */
const $ = id => /** @type {Elements[typeof id]} */ (document.getElementById(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 */
function element(tag, properties = {}, ...children) {
  const created = document.createElement(tag);
  Object.assign(created, properties);
  created.append(...children);
  return created;
}

/** Unchanged text is left alone, so that it needs no new layout. @type {(id: keyof Elements, text: string) => void} */
function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

/** Show a notice above the page. An empty text hides it. @param {string} text */
function notify(text) {
  $("notice").hidden = !text;
  setText("notice", text);
}

/** @param {string} base64 */
function decodeBase64(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  return bytes;
}

/** Whole numbers are shown in full, and others to four digits. @param {Value} value */
function formatValue(value) {
  if (typeof value !== "number") return value;
  const rounded = Number.isInteger(value) ? value : Number(value.toPrecision(4));
  return rounded.toLocaleString("en", { maximumSignificantDigits: 12 });
}

/** @type {(id: keyof Elements, entries: LegendEntry[], maxEntries: number) => void} */
function showLegend(id, entries, maxEntries) {
  const items = entries.slice(0, maxEntries).map(({ name, colour }) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("li", {}, swatch, name);
  });
  if (entries.length > maxEntries) items.push(element("li", {}, `and ${entries.length - maxEntries} more`));
  $(id).replaceChildren(...items);
}

/** Fill an element with a finding's sentence, table and remarks. @type {(id: keyof Elements, finding: Finding | null) => void} */
function showFinding(id, finding) {
  const parts = [];
  if (finding?.sentence) parts.push(element("p", { className: "sentence" }, finding.sentence));
  if (finding?.table) {
    const rows = finding.table.map((row, n) =>
      element("tr", {}, ...row.map(cell => element(n === 0 ? "th" : "td", {}, cell))));
    parts.push(element("div", { className: "scroll", tabIndex: 0 }, element("table", {}, ...rows)));
  }
  for (const remark of finding?.remarks ?? []) parts.push(element("p", { className: "note" }, remark));
  $(id).replaceChildren(...parts);
}

/** A lesson is the project's own text, and the only HTML that arrives as data. @param {Lesson | null} [lesson] */
function showLesson(lesson) {
  $("lesson").hidden = !lesson;
  if (!lesson || $("lesson-title").textContent === lesson.title) return;
  setText("lesson-title", lesson.title);
  $("lesson-text").innerHTML = lesson.html;
  $("lesson").open = true;
}
