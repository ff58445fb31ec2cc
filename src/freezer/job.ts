import type { Dialect } from '../model/dialect.js';
import type { MarkerTest } from '../model/marker.js';
import type { PinSet } from '../model/pin.js';
import type { Reporter } from '../model/reporter.js';
import type { SetOption } from '../model/requirement.js';
import type { Template } from '../template/template.js';

/** All that one output is made from. */
export interface FreezeJob {
  dialect: Dialect;
  template: Template;
  /** The output as it stands, where it is not the template itself. */
  previous?: Template;
  set: PinSet;
  applies: MarkerTest;
  reporter: Reporter;
  /** Real paths: the output's folder, and where its requirements' local paths start. */
  outDir: string;
  baseDir: string;
  /** The folders that go to other machines with the output. */
  projectDirs: readonly string[];
  /** The output replaces the template. */
  inPlace: boolean;
  keepIncludes: boolean;
  hashes: boolean;
  annotate: boolean;
  /** Name keys. */
  allowScripts: ReadonlySet<string>;
  excluded: ReadonlySet<string>;
  /** Dev dependencies of an included manifest are not wanted. */
  omitDev: boolean;
  /** Registries that remote files set and the user does not know. */
  untrusted: ReadonlySet<SetOption>;
  /** The content hash of each included URL, by its document's key. */
  digests: ReadonlyMap<string, string>;
}
