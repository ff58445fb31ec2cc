import type { Dialect } from '../model/dialect.js';
import type { MarkerTest } from '../model/marker.js';
import type { Pin, PinSet } from '../model/pin.js';
import type { Reporter } from '../model/reporter.js';
import type { SetOption } from '../model/requirement.js';
import type { Template } from '../template/template.js';

/** The inputs and settings from which one frozen file is written. */
export interface FreezeJob {
  dialect: Dialect;
  template: Template;
  /** The existing output, unless that is the template itself. */
  previous?: Template;
  set: PinSet;
  applies: MarkerTest;
  reporter: Reporter;
  /** Real paths: the output's folder, and where its requirements' local paths start. */
  outDir: string;
  baseDir: string;
  /** The folders that go to other machines with the output. */
  projectDirs: readonly string[];
  /** The registries that the output must name, since only a project's own settings do. */
  registries?: readonly SetOption[];
  /** Whether the output replaces the template. */
  inPlace: boolean;
  keepIncludes: boolean;
  hashes: boolean;
  annotate: boolean;
  /** The set was resolved just now, so the earlier result's `# via` comments and markers are brought up to date. */
  isResolved?: boolean;
  /** The set was resolved into the output of pip-compile or uv, so all of its `# via` comments are a tool's. */
  isCompiled?: boolean;
  /** The command installs the set too, and that install names the scripts that it skips. */
  installs?: boolean;
  /** Package names, normalised by `dialect.keyOf`. */
  allowScripts: ReadonlySet<string>;
  excluded: ReadonlySet<string>;
  /** Whether to leave out the dev dependencies of an included manifest. */
  omitDev: boolean;
  /** The set is just what some workspaces need, so a line with no pin is another part's and is not missing. */
  isSubset?: boolean;
  /** The output gets an `--ecosystem` line, unless the ecosystem's files name it anyway. */
  declaresEcosystem?: boolean;
  /** The flags that decide what a project's own frozen file holds, for its note. */
  lockedWith?: string;
  /** The template is the project's manifest, so the old output's comments and line ends count as its own. */
  extendsManifest?: boolean;
  /** The pins that an upgrade has held, each with the text of its note. */
  held?: readonly { pin: Pin; reason: string }[];
  /** Registries that only remote files name, and the user has not. */
  untrusted: ReadonlySet<SetOption>;
  /** The content hash of each included URL, by its document's key. */
  digests: ReadonlyMap<string, string>;
}
