import type { Context } from '../../../../model/context.js';
import type { InstallSettings } from '../../../../model/install.js';
import type { SetOption } from '../../../../model/requirement.js';
import type { Source } from '../../../../model/source.js';
import type { Setting as GitSetting } from '../../../../vcs/git/settings.js';
import type { Site } from '../../environment/site.js';
import type { Release } from '../../project/release.js';
import type { Project } from '../../project/template.js';

export interface Setup {
  site: Site;
  settings: InstallSettings;
  context: Context;
  options: readonly SetOption[];
  /** A folder that lasts as long as the command. */
  scratch: string;
  /** The project whose `pyproject.toml` is among the inputs. */
  project?: Project;
}

/** One requirement, as an installer gets it. */
export interface InstallRequirement {
  name: string | null;
  extras: readonly string[];
  specifier: string;
  /** A repository that the set names is checked out first, so its source here is a folder. */
  source: Source;
  editable: boolean;
  hashes: readonly string[];
  buildOptions?: readonly [string, string][];
  /** Only a resolution for every platform has markers. Any other gets just the lines that apply. */
  marker?: string | null;
}

/** The input of one `pip install` or `uv pip install`. */
export interface InstallArguments {
  requirements: readonly InstallRequirement[];
  constraints?: readonly InstallRequirement[];
  /** Whether to leave out the requirements' dependencies. */
  noDeps?: boolean;
  /** Whether to resolve as if nothing were installed. */
  ignoreInstalled?: boolean;
  upgrade?: boolean;
  /** Whether to replace a package even where the wanted version is installed. */
  reinstall?: boolean;
  /** Settings for the git that the installer runs. */
  gitSettings?: readonly GitSetting[];
}

/** The program that resolves, builds and places packages. A conflict is an error with the code `resolution`. */
export interface Installer {
  createEnvironment(dir: string): Promise<void>;
  /** The releases that `install` would add or replace. With `ignoreInstalled` or `noDeps`, each has its `requires`. */
  dryRun(args: InstallArguments): Promise<Release[]>;
  install(args: InstallArguments): Promise<void>;
  uninstall(names: readonly string[]): Promise<void>;
}

/** One hash makes pip demand a hash of every requirement, so hashed and unhashed ones need a run each. */
export function batchesOf(requirements: readonly InstallRequirement[]): InstallRequirement[][] {
  const hashed = requirements.filter(({ hashes }) => hashes.length > 0);
  const unhashed = requirements.filter(({ hashes }) => hashes.length === 0);
  return [hashed, unhashed].filter((batch) => batch.length > 0);
}
