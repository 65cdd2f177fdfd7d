// The Play, Step and Restart buttons, and the clock that shows frames at the chosen speed.

const CATCH_UP_SECONDS = 0.2;  // After a longer delay, play goes on without making up for the rest.
const MAX_SPEED_WITHOUT_SKIPPING = 30;  // Up to this speed, every frame is drawn, even if it is late.

class Player {
  /** @type {FrameSource | undefined} */
  source;
  isPlaying = false;
  /** The number of frames whose time has come, with a fraction for the next. */
  framesDue = 0;
  lastTick = 0;

  /** @param {FrameSource} source */
  start(source) {
    this.source = source;
    $("play").onclick = () => this.setPlaying(!this.isPlaying);
    $("step").onclick = () => {
      this.setPlaying(false);
      source.step();
    };
    $("restart").onclick = () => source.restart();
    requestAnimationFrame(time => this.tick(time));
  }

  /** In frames a second. */
  get speed() {
    return Number($("speed").value);
  }

  enableButtons() {
    for (const button of [$("play"), $("step"), $("restart")]) button.disabled = false;
  }

  /** @param {boolean} isPlaying */
  setPlaying(isPlaying) {
    if (this.isPlaying === isPlaying) return;
    this.isPlaying = isPlaying;
    this.framesDue = 1;
    setText("play", isPlaying ? "Pause" : "Play");
    this.source?.onPlaying(isPlaying);
  }

  /** @param {number} time In milliseconds. */
  tick(time) {
    requestAnimationFrame(next => this.tick(next));
    if (this.isPlaying && this.source) {
      const seconds = (time - this.lastTick) / 1000;
      this.framesDue = Math.min(this.framesDue + seconds * this.speed, 1 + CATCH_UP_SECONDS * this.speed);
      const count = this.speed > MAX_SPEED_WITHOUT_SKIPPING ? Math.floor(this.framesDue) : 1;
      if (this.framesDue >= 1) this.framesDue -= this.source.advance(count);
    }
    this.lastTick = time;
  }
}

const player = new Player();
