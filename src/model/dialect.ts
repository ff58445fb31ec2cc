import type { ComesFrom } from './address.js';
import type { Context } from './context.js';
import type { Pin } from './pin.js';
import type { Target } from './requirement.js';

export type EcosystemName = 'npm' | 'python';

/** One requirement of a manifest, or one option for the whole set. */
export interface ManifestLine {
  /** `text` names the package, and `options` follow it on its line, after its marker if it has one. */
  text: string;
  options?: string;
  line: number;
  group?: 'dev' | 'optional' | 'workspace';
  kind?: 'constraint' | 'option';
}

/** Reasoning about markers on all platforms at once. Null is the marker that always holds. */
export interface MarkerLogic {
  join(a: string | null | undefined, b: string | null | undefined): string | null;
  overlap(a: string | null, b: string | null): boolean;
  /** Whether `outer` holds wherever `inner` and `assumed` do. */
  covers(outer: string | null, inner: string | null, assumed?: string | null): boolean;
}

/** A project manifest, restated as requirement lines. */
export interface TranslatedManifest {
  lines: ManifestLine[];
  /** The project with its own rules for resolution, in the ecosystem's terms. */
  project?: object;
}

export interface TargetContext {
  editable: boolean;
  /** Where a local path starts. */
  baseDir: string;
  comesFrom: ComesFrom;
}

/** A line, and what freeze finds in it. */
export interface WrittenLine {
  raw: string;
  /** Null for an editable, whose target is the option `editable`. */
  target: string | null;
  hasMarker: boolean;
  options: { name: string; value: string | null }[];
}

/** An ecosystem's names, versions and spellings. */
export interface Dialect {
  readonly name: EcosystemName;
  /** The long names of the options that the ecosystem's files may use. */
  readonly options: readonly string[];
  readonly markerVariables: readonly string[];
  /** Local paths start at the file that names them, rather than at the working directory. */
  readonly pathsStartAtFile: boolean;
  /** The ecosystem's frozen files end with a note that names it. */
  readonly namedInFile: boolean;
  /** Present where markers come from dependents, so that a name may have another version on each platform. */
  readonly markers?: MarkerLogic;
  /** Its manifests and lockfiles have named groups and extras. */
  readonly hasGroups?: boolean;
  /** Tools such as pip-compile write its requirements files too, with a `# via` below each pin. */
  readonly hasCompilers?: boolean;

  /** Equal for all spellings of one name. */
  keyOf(name: string): string;
  parseTarget(text: string, context: TargetContext): Target;
  /** The written target at one version, with all else kept. */
  withVersion(text: string, target: Target, version: string): string;
  /** A target for a pin, without `-e`. `location` is its URL or path, if it has one. */
  formatTarget(pin: Pin, spelling: { name: string; extras: string[]; location: string | null }): string;
  /** A repository's URL, respelled where the ecosystem's own tools could not read it. `egg` names an editable. */
  portableUrl?(location: string, egg: string | null): string;
  /** Whether the ecosystem's own tools find the same target and options in a line. Absent where none reads these files. */
  isReadAlike?(line: WrittenLine): boolean;
  formatHash(hash: string): string;
  /** Absent where no manifest can be included. `dir` is null for a remote one. */
  translateManifest?(text: string, where: { file: string; dir: string | null }, context: Context): TranslatedManifest;

  admits(target: Target, version: string): boolean;
  /** Whether some version could meet them all. */
  intersect(targets: Target[]): boolean;
  /** A specifier that admits what any of these does. It is present where a name may have several copies. */
  anyOf?(specifiers: string[]): string;
  compareVersions(a: string, b: string): number;
  /** Versions in one series are meant to be compatible: the major, or the minor below 1. */
  seriesOf(version: string): string;
}
