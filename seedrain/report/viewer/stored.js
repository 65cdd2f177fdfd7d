// Drives a published page. The page holds a recording of runs for each combination of its sliders.

/** @type {PageData} */
const PAGE = JSON.parse($("data").textContent);

/** @implements {FrameSource} */
class StoredPage {
  /** For each slider, the index of its value. */
  choices = PAGE.keys.map(() => 0);
  /** The numbers of the combination that was last chosen, and of the one that is shown. */
  requested = 0;
  shown = -1;
  /** @type {Recording | undefined} */
  recording;
  /** It counts the presses of "Another run". */
  runNumber = 0;
  /** @type {StoredRun} */
  run = { frames: [], stop: "" };
  /** The index of the frame that is shown. */
  position = 0;

  /** Unpack and show the recording that the sliders choose. The last slider varies fastest. */
  async open() {
    const number = this.choices.reduce((sum, choice, n) => sum * PAGE.keys[n].names.length + choice, 0);
    this.requested = number;
    const stream = new Blob([decodeBase64(PAGE.points[number])]).stream().pipeThrough(new DecompressionStream("deflate"));
    /** @type {Recording} */
    const recording = await new Response(stream).json();
    if (number !== this.requested) return;  // A slider has moved meanwhile.
    this.recording = recording;
    this.shown = number;
    viewer.setTheory(recording.theory);
    this.beginRun();
    viewer.setEnsemble(recording.ensemble);
    showFinding("rarity-text", recording.rarity);
    $("another").hidden = recording.runs.length < 2;
    player.enableButtons();
  }

  beginRun() {
    if (!this.recording) return;
    const { scene, expected, runs } = this.recording, index = this.runNumber % runs.length;
    viewer.open(scene, true);
    viewer.setExpected(expected);
    this.run = runs[index];
    setText("which", runs.length > 1 ? `Run ${index + 1} of ${runs.length}` : "");
    $("position").max = String(this.lastPosition);
    this.goTo(0);
  }

  get lastPosition() {
    return this.run.frames.length - 1;
  }

  /** @param {number} position */
  goTo(position) {
    if (position < viewer.seen) viewer.rewind();
    for (const frame of this.run.frames.slice(viewer.seen, position + 1)) viewer.add(frame);
    viewer.show();
    this.position = position;
    $("position").value = String(position);
    $("position").ariaValueText = $("clock").textContent;
    notify(position === this.lastPosition ? this.run.stop : "");
  }

  /** @param {number} wanted */
  advance(wanted) {
    const count = Math.min(wanted, this.lastPosition - this.position);
    if (count) this.goTo(this.position + count);
    else player.setPlaying(false);
    return count;
  }

  step() {
    this.advance(1);
  }

  restart() {
    this.goTo(0);
  }

  /** @param {boolean} isPlaying */
  onPlaying(isPlaying) {
    if (isPlaying && this.position === this.lastPosition) this.restart();
  }
}

const stored = new StoredPage();
player.start(stored);
showControls(
  PAGE.keys.map(({ label, names, order }, n) => ({
    id: String(n), group: "Settings", kind: "slider", label, names: order.map(index => names[index]), values: order, value: 0,
  })),
  (control, index) => {
    stored.choices[Number(control.id)] = Number(index);
    stored.open();
  },
);
$("position").oninput = () => stored.goTo(Number($("position").value));
$("another").onclick = () => {
  stored.runNumber++;
  stored.beginRun();
};
setText("title", document.title);
showLesson(PAGE.lesson);
stored.open();
