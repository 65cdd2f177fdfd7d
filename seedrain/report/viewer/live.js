// Drives the app. It sends the settings to the server over a WebSocket, and plays the frames that
// come back. The settings are the scenario and each control that was moved; the address of the page
// holds them too, so that it can be shared as a link.

/** @type {AppData} */
const APP = JSON.parse($("data").textContent);
/** The settings that change only the display, and that the server does not get. "focus" is the species whose sliders are shown. */
const DISPLAY_KEYS = ["lesson", "speed", "focus"];
const MAX_UPLOAD_BYTES = 4_000_000, MAX_FRAMES_PER_REQUEST = 16;  // The server has the same limits.
const MAX_LINK_LENGTH = 30_000;  // A longer address is of little use as a link.
const PREFETCH_SECONDS = 0.2;  // Frames are requested this far ahead, so that a busy moment on the server does not show.
/** The slow computations that a button starts. */
const QUESTIONS = /** @type {const} */ ([{ button: "judge", kind: "ensemble" }, { button: "rarity", kind: "rarity" }]);

/** @type {(settings: Settings, keep: (key: string) => boolean) => Settings} */
const filterSettings = (settings, keep) => Object.fromEntries(Object.entries(settings).filter(([key]) => keep(key)));
/** @param {Settings} settings */
const toQuery = settings => new URLSearchParams(Object.entries(settings).map(([key, value]) => [key, String(value)])).toString();
/** @param {Value} name */
const findLesson = name => APP.lessons.find(lesson => lesson.name === name);

/** @param {"ensemble" | "rarity"} kind @param {Ensemble} finding */
function showAnswer(kind, finding) {
  if (kind === "ensemble") viewer.setEnsemble(finding);
  else showFinding("rarity-text", finding);
}

/** @param {File} file @returns {Promise<[name: string, base64: string]>} */
function readAsBase64(file) {
  return new Promise(resolve => {
    const reader = new FileReader();
    reader.onloadend = () => resolve([file.name, String(reader.result).split(",")[1] ?? ""]);
    reader.readAsDataURL(file);
  });
}

/** @param {string} name @param {string} text */
function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @implements {FrameSource} */
class LiveApp {
  socket = new WebSocket(new URL("socket", location.href).href.replace("http", "ws"));
  /** The settings that the user wants. In them, `own` is the text of an uploaded scenario. @type {Settings} */
  settings = {};
  /** The last settings that the server accepted. @type {Settings | null} */
  accepted = null;
  /** The request to open a run that the server is working on. @type {OpenRequest | null} */
  sent = null;
  /** The request to send after it. While a slider is dragged, each replaces the one before. @type {OpenRequest | null} */
  queued = null;
  /** Why the link that the page began with was refused. */
  linkError = "";
  /** The settings that the ensemble and the invasion panel are about, as JSON. */
  findingsKey = "";
  /** The server's number for the current run. */
  run = 0;
  hasEnded = false;
  /** @type {Control[]} */
  controls = [];
  /** Frames that have arrived, and are not yet shown. @type {Frame[]} */
  frames = [];
  /** The number of frames that were requested, and have not yet arrived. */
  requested = 0;
  /** The time up to which the mean field has been requested. */
  solvedTo = 0;
  /** @type {number | "all"} */
  focus = 0;

  constructor() {
    this.socket.onopen = () => this.followLink();
    this.socket.onmessage = ({ data }) => this.receive(JSON.parse(data));
    this.socket.onclose = ({ reason }) => {
      player.setPlaying(false);
      for (const input of document.querySelectorAll("button, select, input")) input.setAttribute("disabled", "");
      notify(reason || "The server has gone. Reload this page when it is back: the address keeps your settings.");
    };
  }

  get isOpening() {
    return this.sent !== null;
  }

  /** @param {ClientMessage} message */
  send(message) {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }

  /** @param {ServerMessage} message */
  receive(message) {
    if (message.run !== undefined && message.run !== this.run) return;
    switch (message.kind) {
      case "opened": return this.onOpened(message);
      case "refused": return this.onRefused(message.text);
      case "frames": return this.onFrames(message);
      case "theory": return this.onTheory(message.finding, message.mark);
      case "expected": return viewer.setExpected(message.finding);
      case "notice": return notify(message.text);
      case "file": return saveFile(message.name, message.text);
      default:
        showAnswer(message.kind, message.finding);
        $(message.kind === "ensemble" ? "judge" : "rarity").ariaBusy = null;
    }
  }

  // Opening a run

  followLink() {
    const settings = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    const namesScenario = settings.scenario || settings.own;
    this.open(namesScenario ? settings : { ...findLesson(settings.lesson)?.state, ...settings });
  }

  /** @param {Settings} settings @param {Files} [files] */
  open(settings, files) {
    this.settings = settings;
    this.queued = { state: filterSettings(settings, key => !DISPLAY_KEYS.includes(key)), files };
    if (!this.isOpening) this.sendQueued();
  }

  /** Send the queued request, if there is one. `isOpening` then says whether there was. */
  sendQueued() {
    this.sent = this.queued;
    this.queued = null;
    if (this.sent) this.send({ kind: "open", ...this.sent });
  }

  /** Start the run again, without its invaders, and with some settings changed. @param {Settings} changes */
  change(changes) {
    // While an upload is being read, the controls are still those of the scenario before.
    if ((this.queued ?? this.sent)?.files) return;
    this.open({ ...filterSettings(this.settings, key => key !== "step" && key !== "invaders"), ...changes });
  }

  /** @param {File[]} files */
  async upload(files) {
    if (!files.length) return;
    if (files.reduce((sum, file) => sum + file.size, 0) > MAX_UPLOAD_BYTES)
      return notify(`These files are too large for a shared server; keep them under ${MAX_UPLOAD_BYTES / 1e6} MB together.`);
    notify("Reading the scenario…");
    this.open({ speed: player.speed }, Object.fromEntries(await Promise.all(files.map(readAsBase64))));
  }

  /** @param {Opened} message */
  onOpened({ number, scene, controls, state, frames, stop }) {
    const before = this.accepted ?? {};
    const isSameScenario = !this.sent?.files && state.scenario === before.scenario && state.own === before.own;
    const isSameLesson = Boolean(this.settings.lesson) && this.settings.lesson === before.lesson;
    this.accepted = { ...filterSettings(this.settings, key => DISPLAY_KEYS.includes(key)), ...state };
    this.run = number;
    this.controls = controls;
    this.frames = frames;
    this.requested = 0;
    this.hasEnded = Boolean(stop);
    this.solvedTo = scene.end;
    viewer.open(scene, isSameScenario || isSameLesson);
    if (!isSameScenario) viewer.setTheory(null);
    if (!isSameScenario || JSON.stringify(state) !== this.findingsKey) this.clearFindings();
    this.findingsKey = JSON.stringify(state);
    // The server drops the questions about the previous run, so those that still hold are asked again.
    for (const { button, kind } of QUESTIONS)
      if ($(button).ariaBusy) this.send({ kind, run: number });
    this.advance(Infinity);
    const missedStep = viewer.seen <= Number(this.sent?.state.step);
    notify(stop || (missedStep ? `This link could be followed only to ${$("clock").textContent}. Play goes on from there.` : ""));
    player.enableButtons();
    this.sendQueued();
    if (!this.isOpening) this.returnToAccepted();
  }

  /** @param {string} reason */
  onRefused(reason) {
    this.sendQueued();
    if (this.isOpening) return;
    if (this.accepted) {
      this.returnToAccepted();
      notify(reason);
    } else if (Object.keys(this.settings).length) {  // A bad link leads to the default scenario.
      this.linkError = reason;
      this.open({});
    } else {
      notify(reason);
    }
  }

  returnToAccepted() {
    this.settings = { ...this.accepted };
    this.showSettings();
    if (this.linkError) notify(this.linkError);
    this.linkError = "";
  }

  // Controls and links

  showSettings() {
    if (!viewer.scene) return;
    const { settings } = this, { name, species } = viewer.scene, lesson = findLesson(settings.lesson);
    const speciesNumber = Math.abs(parseInt(String(settings.focus), 10)) || 0;
    this.focus = settings.focus === "all" ? "all" : Math.min(speciesNumber, species.length - 1);
    const controls = this.controls.map(control => this.withValueOfFocus(control));
    const first = controls.findIndex(control => control.per_species);
    if (first >= 0) controls.splice(first, 0, {
      id: "focus", group: controls[first].group, kind: "choice", label: "Change",
      values: [...species.keys(), "all"], names: [...species, "all species"], value: this.focus,
    });
    showControls([
      {
        id: "lesson", group: "Open", kind: "choice", label: "Lesson", value: lesson?.name ?? "",
        values: ["", ...APP.lessons.map(each => each.name)], names: ["none", ...APP.lessons.map(each => each.title)],
      },
      { id: "scenario", group: "Open", kind: "choice", label: "Scenario", values: [...new Set([...APP.scenarios, name])], value: name },
      ...controls,
    ], (control, value) => this.onControl(control, value));
    showLesson(lesson);
    const speed = String(settings.speed);
    if (Array.from($("speed").options).some(option => option.value === speed)) $("speed").value = speed;
    setText("title", `seedrain: ${name}`);
    history.replaceState(null, "", this.link() ?? `#${settings.own === undefined ? toQuery(settings) : ""}`);
  }

  /** Give a control with a value per species that of the species in focus. @param {Control} control @returns {Control} */
  withValueOfFocus(control) {
    const values = control.per_species;
    if (!values) return control;
    if (this.focus !== "all") return { ...control, value: values[this.focus] };
    return { ...control, value: new Set(values).size > 1 ? null : values[0] };
  }

  /** @param {Control} control @param {Value} value */
  onControl({ id, per_species }, value) {
    if (id === "focus" || (id === "lesson" && !value)) {
      this.changeWithoutRestart({ [id]: value });
    } else if (id === "lesson") {
      this.open({ lesson: value, ...findLesson(value)?.state });
    } else if (id === "scenario") {
      this.open({ ...this.lessonAndSpeed(), scenario: value });
    } else if (per_species && this.focus !== "all") {
      this.change({ [`${id}.${this.focus}`]: value });
    } else {
      // A value for all species replaces the values that were set for single species.
      if (per_species) this.settings = filterSettings(this.settings, key => !key.startsWith(`${id}.`));
      this.change({ [id]: value });
    }
  }

  /** @param {Settings} changes */
  changeWithoutRestart(changes) {
    if (!this.accepted) return;
    Object.assign(this.settings, changes);
    Object.assign(this.accepted, changes);
    if (!this.isOpening) this.showSettings();
  }

  lessonAndSpeed() {
    return filterSettings(this.settings, key => (key === "lesson" || key === "speed") && Boolean(this.settings[key]));
  }

  resetControls() {
    const { scenario, own } = this.settings, lesson = findLesson(this.settings.lesson);
    const defaults = lesson?.state.scenario === scenario ? lesson?.state : {};
    this.open({ ...defaults, ...this.lessonAndSpeed(), ...(own === undefined ? { scenario } : { own }) });
  }

  /** The settings as the fragment of an address; null if they are too long. The server then sends `own` empty. */
  link() {
    const query = toQuery(this.settings);
    return query.length <= MAX_LINK_LENGTH && this.settings.own !== "" ? `#${query}` : null;
  }

  async copyLink() {
    const link = this.link();
    if (!link) return notify("This scenario is too large for a link. Download it, and share the file.");
    history.replaceState(null, "", viewer.seen > 1 ? `${link.replace(/&step=\d+/, "")}&step=${viewer.seen - 1}` : link);
    const isCopied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
    notify(isCopied ? "The link is copied." : "This page's address is now the link. Copy it from the address bar.");
  }

  // Playing

  /** @param {number} count */
  requestFrames(count) {
    this.requested += count;
    this.send({ kind: "step", count, run: this.run });
  }

  /** @param {NewFrames} message It has a `state` if invaders were added. */
  onFrames({ frames, asked, stop, state }) {
    this.requested -= asked;
    this.frames.push(...frames);
    if (state) {
      this.findingsKey = "";
      this.clearFindings();
      viewer.setExpected(null);
      this.changeWithoutRestart(state);
    }
    if (stop) {
      this.hasEnded = true;
      player.setPlaying(false);
      notify(stop);
    }
    if (!player.isPlaying) this.advance(Infinity);
  }

  /** @param {number} count */
  advance(count) {
    const frames = this.frames.splice(0, count);
    for (const frame of frames) viewer.add(frame);
    if (frames.length) viewer.show();
    if (viewer.curves.x.end > this.solvedTo) {
      this.solvedTo = viewer.curves.x.end;
      this.send({ kind: "solve", until: this.solvedTo });
    }
    const missing = Math.ceil(player.speed * PREFETCH_SECONDS) - this.frames.length - this.requested;
    if (player.isPlaying && missing > 0 && !this.hasEnded && !this.isOpening)
      this.requestFrames(Math.min(missing, MAX_FRAMES_PER_REQUEST));
    return frames.length;
  }

  step() {
    if (!this.hasEnded) this.requestFrames(1);
  }

  restart() {
    this.change({});
  }

  /** A pause shows all the frames that have arrived, so that the page is at the server's step. @param {boolean} isPlaying */
  onPlaying(isPlaying) {
    if (isPlaying && this.hasEnded) this.restart();
    this.advance(isPlaying ? 0 : Infinity);
  }

  invade() {
    if (this.hasEnded) notify("This run has stopped. Restart it first.");
    else this.send({ kind: "invade", species: this.focus, run: this.run });
  }

  // Theory, the ensemble and invasion

  /** @param {Theory} theory @param {Points | null} [mark] Where the server's present state lies in the diagram. */
  onTheory(theory, mark) {
    viewer.setTheory(theory);
    $("theory").ariaBusy = null;
    const isAtServersStep = !this.frames.length && !this.requested;
    if (mark && isAtServersStep && viewer.now) viewer.now.mark = mark;
    viewer.show();
  }

  /** @param {typeof QUESTIONS[number]} question */
  ask({ button, kind }) {
    if ($(button).ariaBusy || this.isOpening) return;
    $(button).ariaBusy = "true";
    showAnswer(kind, { remarks: ["Working on it. The run can play meanwhile."] });
    this.send({ kind, run: this.run });
  }

  clearFindings() {
    viewer.setEnsemble({ remarks: ["Do many runs agree with the equations, on average?"] });
    showFinding("rarity-text", null);
    $("theory").ariaBusy = "true";
    for (const { button } of QUESTIONS) $(button).ariaBusy = null;
  }
}

const live = new LiveApp();
player.start(live);
for (const question of QUESTIONS) $(question.button).onclick = () => live.ask(question);
$("invade").onclick = () => live.invade();
$("download").onclick = () => live.send({ kind: "download" });
$("defaults").onclick = () => live.resetControls();
$("link").onclick = () => live.copyLink();
$("speed").onchange = () => live.changeWithoutRestart({ speed: player.speed });
$("upload").onchange = () => {
  live.upload([...$("upload").files ?? []]);
  $("upload").value = "";
};
addEventListener("dragover", event => event.preventDefault());
addEventListener("drop", event => {
  event.preventDefault();
  live.upload([...event.dataTransfer?.files ?? []]);
});
addEventListener("hashchange", () => live.followLink());
