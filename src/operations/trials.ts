// Tries sets in an environment whose own packages are stashed meanwhile, for `bisect` and `upgrade`.
import { join } from 'node:path';
import { runCommand } from '../bisect/command.js';
import type { Verdict } from '../bisect/search.js';
import { shownPath } from '../disk/files.js';
import type { BisectSupport, SearchName } from '../model/bisect.js';
import { FreezeError } from '../model/errors.js';
import type { InstallReport, InstallRequest, RequirementSet } from '../model/install.js';
import type { Pin } from '../model/pin.js';
import type { Reporter } from '../model/reporter.js';
import { someOf } from '../text/wording.js';
import { restoreStash, stashDirOf, stashPackages } from '../transaction/stash.js';
import type { SyncOptions } from './install.js';
import type { Session } from './session.js';

export interface TrialOptions extends Pick<SyncOptions, 'allowScripts' | 'installer' | 'signal'> {
  /** A program and its arguments. Exit 0 passes, 125 skips a set, and anything else fails. */
  command: string[];
  /** Called with whatever the command prints. */
  onOutput?: (chunk: Uint8Array) => void;
  /** Called after each set is tried. */
  onTrial?: (trial: { label: string; verdict: Verdict }) => void;
}

interface Setup {
  /** A session that reports nothing, since the installs of a search would repeat the same notices at every step. */
  session: Session;
  support: BisectSupport;
  options: TrialOptions;
  reporter: Reporter;
  search: SearchName;
}

/** Runs `search` with the environment's packages set aside. `pins` are those of the sets that it will try. */
export async function withTrials<T>(
  setup: Setup,
  pins: readonly Pin[],
  search: (trials: Trials) => Promise<T>,
): Promise<T> {
  const { environment, context } = setup.session;
  const { support } = setup;
  const workingFolder = support.workingFolder(context.cwd);
  if (workingFolder !== context.cwd) setup.reporter.notice(`the command runs in ${shownPath(workingFolder)}`);
  const linked = pins.flatMap(({ editable, source }) => (editable && source.kind === 'path' ? source.path : []));
  stashPackages(environment.dir, support.folders(linked), { copy: support.needsContents, search: setup.search });
  try {
    return await search(new Trials(setup));
  } finally {
    restoreStash(environment.dir);
  }
}

/** Installs one set after another, and runs the command on each. */
export class Trials {
  runs = 0;

  constructor(readonly setup: Setup) {}

  /** Tests a set. One that cannot be made or installed is skipped, and the result has the error. */
  async attempt(
    setOf: () => Promise<RequirementSet>,
    label: string,
  ): Promise<{ verdict: Verdict; error?: FreezeError }> {
    try {
      await this.sync(await setOf(), label);
    } catch (error) {
      this.setup.options.signal?.throwIfAborted();
      if (!(error instanceof FreezeError) || ['file', 'network'].includes(error.code)) throw error;
      this.setup.options.onTrial?.({
        label: `${label} (${error.message.split('\n').slice(0, 2).join(' ')})`,
        verdict: 'skipped',
      });
      return { verdict: 'skipped', error };
    }
    return { verdict: await this.run(label) };
  }

  /** Installs a set without which the search cannot go on. */
  install(set: RequirementSet, label: string): Promise<InstallReport> {
    return this.sync(set, label).catch((error: unknown) => {
      if (!(error instanceof FreezeError)) throw error;
      // The error's place is dropped, because it points into generated text that the user never saw.
      throw new FreezeError(error.code, `${label} cannot be installed: ${error.message}`, {
        hint: error.hint,
        cause: error,
      });
    });
  }

  async run(label: string): Promise<Verdict> {
    const { session, support, options, reporter } = this.setup;
    const { signal, onOutput, command } = options;
    signal?.throwIfAborted();
    reporter.progress(`Run ${++this.runs}: testing ${label}`);
    const verdict = await runCommand(command, {
      cwd: support.workingFolder(session.context.cwd),
      support,
      signal,
      onOutput,
    });
    signal?.throwIfAborted();
    options.onTrial?.({ label, verdict });
    return verdict;
  }

  /** Refuses a verdict on other packages than the set's, as when the command has installed from the project's lockfile. */
  async refuseReplaced(set: RequirementSet): Promise<void> {
    const cause = await this.setup.session.environment.install({ ...this.requestFor(set), dryRun: true }).then(
      ({ changes }) =>
        someOf(changes.flatMap(({ action, name, from, to }) => (action !== 'removed' && from !== to ? name : []))),
      (error: unknown) =>
        error instanceof FreezeError && error.code !== 'network' ? error.message : Promise.reject(error),
    );
    if (cause === '') return;
    throw new FreezeError(
      'environment',
      `the command has changed the environment, and so did not test the set: ${cause}`,
      {
        hint: 'give a command that only runs the tests, and installs nothing',
      },
    );
  }

  private requestFor(set: RequirementSet): InstallRequest {
    const { session, options } = this.setup;
    const { allowScripts, installer } = options;
    const src = join(stashDirOf(session.environment.dir), 'checkouts');
    return { allowScripts, installer, ignoresLocalNeeds: true, src, set, exact: true, upgrade: false };
  }

  private async sync(set: RequirementSet, label: string): Promise<InstallReport> {
    const { session, options, reporter } = this.setup;
    options.signal?.throwIfAborted();
    reporter.progress(`Run ${this.runs + 1}: installing ${label}`);
    return session.environment.install(this.requestFor(set));
  }
}
