// Builds sliders, menus and number boxes from a list of their descriptions.

/** @typedef {(control: Control, value: Value) => void} OnChange */

/**
 * The elements are built again only if the list has other controls than before. The focus is kept.
 * @param {Control[]} controls @param {OnChange} onChange
 */
function showControls(controls, onChange) {
  const box = $("controls"), layout = JSON.stringify(controls.map(({ id, group, kind }) => [id, group, kind]));
  if (box.dataset.layout !== layout) {
    const focused = document.activeElement?.id;
    const groups = [...new Set(controls.map(control => control.group))];
    box.replaceChildren(...groups.map(group => element(
      "fieldset", {}, element("legend", {}, group), ...controls.filter(control => control.group === group).map(newControl),
    )));
    box.dataset.layout = layout;
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  }
  for (const control of controls) updateControl(control, onChange);
}

/** @param {Control} control */
function newControl({ id, kind }) {
  const input = kind === "choice" ? element("select") : element("input", { type: kind === "slider" ? "range" : "number", min: "0" });
  input.id = `control-${id}`;
  const output = kind === "slider" ? [element("output")] : [];
  return element("div", { className: "control" }, element("label", { htmlFor: input.id }), ...output, input);
}

/** The element of a slider or menu holds an index into `control.values`. @param {Control} control @param {OnChange} onChange */
function updateControl(control, onChange) {
  const { values, value } = control, input = $(`control-${control.id}`);
  for (const label of input.labels ?? []) label.textContent = control.label;
  input.disabled = Boolean(control.disabled);
  if (control.kind === "number") {
    input.value = String(value);
    input.onchange = () => onChange(control, Number(input.value));
    return;
  }
  const nameAt = (/** @type {number} */ index) => control.names?.[index] ?? formatValue(values[index]);
  const distances = values.map(other => other === value ? 0 : Math.abs(Number(other) - Number(value)) || Infinity);
  const nearest = distances.indexOf(Math.min(...distances));
  if (input instanceof HTMLSelectElement) {
    const names = values.map((_, index) => nameAt(index));
    if (names.join("\n") !== Array.from(input.options, option => option.text).join("\n"))
      input.replaceChildren(...names.map((name, n) => new Option(name, String(n))));
  } else {
    input.max = String(values.length - 1);
    if (control.names) showSliderValue(input, nameAt(nearest));
    else showSliderValue(input, value === null ? "differs" : formatValue(value));
  }
  input.value = String(nearest);
  input.oninput = () => {
    const index = Number(input.value);
    if (control.kind === "slider") showSliderValue(input, nameAt(index));
    onChange(control, values[index]);
  };
}

/** Write the value beside the slider, and give it to screen readers. @param {HTMLElement} slider @param {string} text */
function showSliderValue(slider, text) {
  slider.ariaValueText = text;
  slider.previousElementSibling?.replaceChildren(text);
}
