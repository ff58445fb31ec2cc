import { join } from 'node:path';
import { runCommand } from '../bisect/command.js';
import type { Verdict } from '../bisect/search.js';
import { realPath } from '../disk/files.js';
import type { BisectSupport } from '../model/bisect.js';
import { FreezeError } from '../model/errors.js';
import type { InstallSettings } from '../model/install.js';
import { mapPins, type Pin, type PinSet, slotKey } from '../model/pin.js';
import type { SetOption } from '../model/requirement.js';
import { maskCredentials } from '../text/credentials.js';
import { stashDirOf } from '../transaction/stash.js';
import type { SyncOptions } from './install.js';
import type { Session } from './session.js';
import { templateOfText, textOfSet } from './set-text.js';

export interface TrialOptions extends Pick<SyncOptions, 'allowScripts' | 'installer' | 'signal'> {
  /** A program and its arguments. Exit 0 passes, 125 skips a set, and anything else fails. */
  command: string[];
  /** Called with whatever the command prints. */
  onOutput?: (chunk: Uint8Array) => void;
  /** Called after each set is tried. */
  onTrial?: (trial: { label: string; verdict: Verdict }) => void;
}

interface Setup {
  session: Session;
  support: BisectSupport;
  options: TrialOptions;
  flags: SetOption[];
  announce(label: string): void;
}

/** Installs one set after another, and runs the command on each. */
export class Trials {
  runs = 0;

  constructor(readonly setup: Setup) {}

  /**
   * Checks that the good or bad set gives its expected verdict. Returns it as installed, with the edges that a file
   * lacks.
   */
  async confirm(set: PinSet, { name, expected }: { name: string; expected: Verdict }): Promise<PinSet> {
    const { environment, ecosystem, dialect } = this.setup.session;
    const label = maskCredentials(name);
    await this.install(set, label).catch((error: unknown) => {
      if (!(error instanceof FreezeError)) throw error;
      // The error's place is dropped, because it points into generated text that the user never saw.
      throw new FreezeError(error.code, `${label} cannot be installed: ${error.message}`, {
        hint: error.hint,
        cause: error,
      });
    });
    const requirements = set.pins.flatMap((pin) => pin.requirement ?? []);
    const installed = await environment.snapshot({ requirements, options: [], online: false, all: true });
    const verdict = await this.run(label);
    if (verdict !== expected) {
      const hint =
        expected === 'passes'
          ? `GOOD comes first${ecosystem.hasInstallScripts ? '; if a package needs its scripts, add `--allow-scripts NAME`' : ''}`
          : 'the command must exit with an error on BAD';
      throw new FreezeError('usage', `the command ${verdict === 'skipped' ? 'skips' : verdict} on ${label}`, { hint });
    }
    const applies = await environment.platform();
    const slotOf = ({ name, under }: Pin): string => slotKey(dialect.keyOf(name), under);
    const asWritten = new Map(set.pins.map((pin) => [slotOf(pin), pin]));
    const { pins } = mapPins({ pins: installed.pins.filter((pin) => applies(pin.marker)), options: [] }, (pin) => {
      const { allowScripts, direct = false, requirement, source, patches } = asWritten.get(slotOf(pin)) ?? {};
      // The written source keeps its variables, and a linked folder stays a path.
      return { ...pin, allowScripts, direct, requirement, patches, source: source ?? pin.source, marker: null };
    });
    return { pins, options: set.options };
  }

  /** Tests an intermediate set. A set that cannot be laid out or installed is skipped. */
  async attempt(setOf: () => PinSet, label: string): Promise<Verdict> {
    try {
      await this.install(setOf(), label);
    } catch (error) {
      this.setup.options.signal?.throwIfAborted();
      if (!(error instanceof FreezeError) || ['file', 'network'].includes(error.code)) throw error;
      this.setup.options.onTrial?.({
        label: `${label} (${error.message.split('\n').slice(0, 2).join(' ')})`,
        verdict: 'skipped',
      });
      return 'skipped';
    }
    return this.run(label);
  }

  private async install(set: PinSet, label: string): Promise<void> {
    const { session, options, flags, announce } = this.setup;
    const { environment, context } = session;
    options.signal?.throwIfAborted();
    announce(`Installing ${label}`);
    const dir = realPath(context.cwd);
    // pip wants hashes on every line or on none.
    const hasHashes = set.pins.every((pin) => pin.hashes.length > 0);
    const template = await templateOfText(
      await textOfSet(set, { header: '', dir, hashes: hasHashes }, session),
      dir,
      session,
    );
    // The text names each patch by its hash, and the set holds what was read for that hash.
    const files = new Map(set.pins.flatMap(({ patches = [] }) => patches.map((patch) => [patch.sha256, patch])));
    const requirements = template.requirements.map((line) =>
      line.patches.length > 0
        ? { ...line, patches: line.patches.map((patch) => files.get(patch.sha256) ?? patch) }
        : line,
    );
    const setOptions = [...template.options, ...set.options.filter(({ name }) => name !== 'require-hashes'), ...flags];
    const settings: InstallSettings = {
      allowScripts: options.allowScripts,
      installer: options.installer,
      ignoresLocalNeeds: true,
      src: join(stashDirOf(environment.dir), 'checkouts'),
    };
    await environment.install({
      ...settings,
      set: { ...template, requirements, options: setOptions },
      exact: true,
      upgrade: false,
    });
  }

  private async run(label: string): Promise<Verdict> {
    const { session, support, options, announce } = this.setup;
    const { signal, onOutput } = options;
    signal?.throwIfAborted();
    announce(`Testing ${label}`);
    this.runs++;
    const verdict = await runCommand(options.command, {
      cwd: support.workingFolder(session.context.cwd),
      support,
      signal,
      onOutput,
    });
    signal?.throwIfAborted();
    options.onTrial?.({ label, verdict });
    return verdict;
  }
}
