// Types for the scripts in this folder, which `npm run check` reads. No browser loads this file.
// A "kind" is one stage of one species. A "curve" is a species, or a kind if stages are judged.

/** Numbers in which null stands for a value that is not finite. */
type Series = (number | null)[];

/** What stays the same throughout a run. `FrameMaker.scene`, in scene.py, makes it. */
interface Scene {
  name: string;
  description: string;
  species: string[];
  /** The name and the colour of each curve. */
  names: string[];
  colours: string[];
  kinds: { curve: number; small: boolean }[];
  /** The labels of the two axes. */
  clock: string;
  abundance: string;
  size: string;
  /** The last time of the scenario. The app can play beyond it. */
  end: number;
  /** Whether a cell holds one individual at most. */
  onSites: boolean;
  shape: [rows: number, columns: number];
  /** Base64, a byte for each cell: from 0 (mild) to 250 (harsh), or 255 outside the world. */
  shade: string;
  /** Base64, the habitat of each cell in 16 bits. It is sent only under global mixing. */
  habitat: string | null;
  notes: string;
  warnings: string[];
}

/** One moment of a run. A frame with a picture has one of `sites`, `cells` and `counts`. */
interface Frame {
  time: number;
  /** One value for each curve. */
  abundance: number[];
  year?: string;
  /** Base64, a byte for each site: its kind + 1, or 0 if it is empty. */
  sites?: string;
  /** Base64, the number of dots in 16 bits, by cell and then by kind. */
  cells?: string;
  /** Under global mixing: the number of dots by habitat and then by kind. */
  counts?: number[][];
  /** How many individuals a dot stands for. */
  perDot?: number;
  /** Where the state lies in the theory's diagram. */
  mark?: Points;
}

type Points = { x: Series; y: Series };

/** A shape in the theory's diagram. marks.py makes these. */
type Mark = Points & { colour: string } & (
  | { kind: "line"; width: number; dash: number[] }
  | { kind: "dots"; marker: string; size: number }
  | { kind: "area" }
  | { kind: "text"; text: string; beside: boolean }
);
type DiagramAxis = { label: string; limits: [number, number]; names: [at: number, name: string][] | null };
type LegendEntry = { name: string; colour: string };
type Diagram = { title: string; x: DiagramAxis; y: DiagramAxis; marks: Mark[]; now: Mark[]; legend: LegendEntry[] };

// The contents of the panels. seedrain/pages/panels.py makes them.
type Finding = { sentence?: string; table?: string[][]; remarks?: string[] };
/** The mean field, and a band. Each has a `Series` over `times` for each curve. */
interface Curves {
  times: number[];
  field: Series[];
  low?: Series[];
  high?: Series[];
  years?: { names: string[]; colours: string[]; spans: [from: number, to: number, type: number][] } | null;
}
type Expected = Curves & { note: string };
type Theory = Finding & { picture?: Diagram };
type Ensemble = Finding & { verdict?: string } & ({ mean?: undefined } | (Curves & { mean: Series[] }));

type Value = string | number;
/** seedrain/webapp/controls.py makes most of these. */
interface Control {
  id: string;
  group: string;
  kind: "choice" | "slider" | "number";
  label: string;
  values: Value[];
  names?: string[];
  /** Null if the species have different values. */
  value: Value | null;
  per_species?: number[] | null;
  disabled?: boolean;
}
type Lesson = { title: string; html: string };

/** The app's settings, as a link holds them. */
type Settings = Record<string, Value>;
type AppData = { scenarios: string[]; lessons: (Lesson & { name: string; state: Settings })[] };
/** Uploaded files: their contents in Base64, by name. */
type Files = Record<string, string>;
type OpenRequest = { state: Settings; files?: Files };

// The messages of seedrain/webapp/session.py. `run` is the number of the run that a message is about.
type ClientMessage =
  | ({ kind: "open" } & OpenRequest)
  | { kind: "step"; run: number; count: number }
  | { kind: "invade"; run: number; species: number | "all" }
  | { kind: "ensemble" | "rarity"; run: number }
  | { kind: "solve"; until: number }
  | { kind: "download" };
type Opened = { kind: "opened"; number: number; scene: Scene; controls: Control[]; state: Settings; frames: Frame[]; stop: string };
type NewFrames = { kind: "frames"; frames: Frame[]; asked: number; stop: string; state?: Settings };
type ServerMessage = { run?: number } & (
  | Opened
  | NewFrames
  | { kind: "refused" | "notice"; text: string }
  | { kind: "expected"; finding: Expected }
  | { kind: "theory"; finding: Theory; mark?: Points | null }
  | { kind: "ensemble"; finding: Ensemble }
  | { kind: "rarity"; finding: Finding }
  | { kind: "file"; name: string; text: string }
);

/** A published page. `points` has a compressed `Recording` for each combination of the sliders. */
type PageData = { keys: { label: string; names: string[]; order: number[] }[]; points: string[]; lesson: Lesson | null };
type StoredRun = { frames: Frame[]; stop: string };
type Recording = { scene: Scene; expected: Expected; theory: Theory; rarity: Finding | null; ensemble: Ensemble; runs: StoredRun[] };

/** Where the player gets its frames: from the server, or from a published page. */
interface FrameSource {
  /** Show up to this many more frames, and return how many there were. */
  advance(count: number): number;
  step(): void;
  restart(): void;
  onPlaying(isPlaying: boolean): void;
}

/** The elements of viewer.html, by id. */
type Elements = Record<
  | "data" | "title" | "clock" | "notice" | "description" | "warnings" | "controls" | "which" | "map-note"
  | "legend" | "curves" | "curves-note" | "verdict" | "ensemble-chart" | "ensemble-text" | "rarity-text"
  | "theory" | "theory-title" | "theory-legend" | "theory-chart" | "theory-text" | "lesson-title" | "lesson-text",
  HTMLElement
> & Record<
  "play" | "step" | "restart" | "another" | "invade" | "defaults" | "link" | "download" | "judge" | "rarity",
  HTMLButtonElement
> & {
  speed: HTMLSelectElement;
  position: HTMLInputElement;
  upload: HTMLInputElement;
  lesson: HTMLDetailsElement;
  map: HTMLCanvasElement;
  [control: `control-${string}`]: HTMLInputElement | HTMLSelectElement;
};

type LayerName = "areas" | "pale" | "dashed" | "solid" | "dots" | "texts" | "moving" | "movingDotted" | "movingDots";
type Line = { x: number[]; y: number[]; colour: string; width: number };

/** The parts of BokehJS that the charts use. */
declare namespace Bokeh {
  type Properties = Record<string, unknown>;
  type Glyph = "patches" | "multi_line" | "scatter" | "text";
  class Model {
    constructor(properties?: Properties);
    setv(properties: Properties): void;
  }
  class Range1d extends Model {
    start: number;
    end: number;
  }
  class ColumnDataSource extends Model {
    data: Record<string, unknown[]>;
    get_length(): number | null;
  }
  class BasicTicker extends Model {}
  class FixedTicker extends Model {}
  type Figure = Record<Glyph, (properties: Properties) => void> & Record<"below" | "left" | "center", Model[]>;
  const Plotting: { figure(properties: Properties): Figure; show(figure: Figure, box: HTMLElement): void };
}
