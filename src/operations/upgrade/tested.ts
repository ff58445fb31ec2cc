// Runs the command on the sets of an upgrade, and turns the search's result into what was kept and held.
import type { Verdict } from '../../bisect/search.js';
import { type Hold, searchUpgrades, type Selection } from '../../bisect/upgrade-search.js';
import { needsOfUpgrades, type Upgrade } from '../../bisect/upgrades.js';
import { comparePins } from '../../diff/describe.js';
import { FreezeError } from '../../model/errors.js';
import { shortRevision } from '../../model/package.js';
import type { Reporter } from '../../model/reporter.js';
import type { SetOption } from '../../model/requirement.js';
import { counted } from '../../text/wording.js';
import type { LockJob } from '../lock-job.js';
import { settingsOfFlags } from '../set-options.js';
import { type TrialOptions, type Trials, withTrials } from '../trials.js';
import { commandLine, type HeldUpgrade, withReason } from './held.js';
import { Logs } from './logs.js';
import { requirementsOf } from './result.js';
import { asConflict, type LockedSet } from './sets.js';
import type { Target } from './target.js';

export interface TestOptions extends Omit<TrialOptions, 'command' | 'onTrial'> {
  /** The folder in which the folder of this upgrade's logs is made. The default is the system's temporary one. */
  logs?: string;
  /** Called after each set is tried. */
  onTrial?: (trial: { label: string; verdict: Verdict; log: string }) => void;
}

export interface Tested {
  result: LockedSet;
  held: HeldUpgrade[];
  runs: number;
  logs: string | null;
}

interface Setup extends Target {
  job: LockJob;
  current: LockedSet;
  setOptions: readonly SetOption[];
  reporter: Reporter;
  options: TestOptions & { command: string[] };
}

interface Outcome {
  verdict: Verdict;
  isInstalled: boolean;
  log: string;
}

export async function testUpgrades(setup: Setup): Promise<Tested> {
  const { job, current, options, reporter } = setup;
  const logs = new Logs(options.logs);
  const onOutput = (chunk: Uint8Array): void => {
    logs.write(chunk);
    options.onOutput?.(chunk);
  };
  const onTrial: TrialOptions['onTrial'] = (trial) => options.onTrial?.({ ...trial, log: logs.current });
  const trialSetup = {
    session: job.session,
    support: await job.session.environment.bisectSupport(),
    options: { ...options, onOutput, onTrial },
    reporter,
    search: 'an upgrade' as const,
  };
  return withTrials(trialSetup, current.set.pins, async (trials) => {
    const sets = new TestedSets(setup, trials, logs);
    await sets.confirmCurrent();
    const { selection, holds } = await searchUpgrades(setup.sets.upgrades, sets);
    const result = (await sets.resolve(selection)) as LockedSet;
    const held: HeldUpgrade[] = [];
    for (const hold of holds) held.push(await sets.describe(hold, { result, holds }));
    return { result, held, runs: trials.runs, logs: logs.dir };
  });
}

/** Resolves each selection once, and runs each set once. */
class TestedSets {
  readonly needs: Map<Upgrade, Upgrade[]>;
  private readonly resolved = new Map<string, LockedSet | FreezeError>();
  private readonly outcomes = new Map<string | FreezeError, Outcome>();
  private readonly versions = new Map<Upgrade, string[]>();
  private lastPassing: Selection = new Map();

  constructor(
    private readonly setup: Setup,
    private readonly trials: Trials,
    private readonly logs: Logs,
  ) {
    const { dialect, ecosystem } = setup.job.session;
    const crossesRange = ({ name, to, isDirect }: Upgrade): boolean =>
      isDirect && (setup.ranges.get(dialect.keyOf(name)) ?? []).some(({ line }) => !dialect.admits(line, to));
    const rules = { dialect, meets: ecosystem.meets, crossesRange };
    this.needs = needsOfUpgrades(setup.sets.upgrades, setup.current.set.pins, rules);
  }

  async confirmCurrent(): Promise<void> {
    const { job, current, options } = this.setup;
    const label = 'the current set';
    this.logs.start(`${label}\n$ ${commandLine(options.command)}`);
    const set = await requirementsOf(current, job);
    const { skippedScripts } = await this.trials.install(set, label);
    const verdict = await this.trials.run(label);
    await this.trials.refuseReplaced(set);
    this.outcomes.set(current.text, { verdict, isInstalled: true, log: this.logs.current });
    if (verdict === 'passes') return;
    const cause =
      skippedScripts.length > 0
        ? `; if it needs install scripts, add \`--allow-scripts ${skippedScripts.join(',')}\``
        : job.session.dialect.hasGroups
          ? '; if it needs more than the default dependencies, add `--group NAME` or `--extra NAME`'
          : '';
    throw new FreezeError(
      'usage',
      `\`${commandLine(options.command)}\` does not pass on the current set, so no upgrade can be tested`,
      {
        hint: `its output is in ${this.logs.current}${cause}`,
      },
    );
  }

  async resolve(selection: Selection): Promise<LockedSet | FreezeError> {
    const { sets, reporter, options } = this.setup;
    const key = sets.upgrades.map((upgrade) => selection.get(upgrade)).join();
    options.signal?.throwIfAborted();
    if (!this.resolved.has(key)) {
      reporter.progress(`Resolving the next set, after ${counted(this.trials.runs, 'run')}`);
      this.resolved.set(key, await sets.resolve(selection).catch(asConflict));
    }
    return this.resolved.get(key) as LockedSet | FreezeError;
  }

  async test(selection: Selection): Promise<Verdict> {
    const { verdict } = await this.outcomeOf(selection);
    if (verdict === 'passes') this.lastPassing = selection;
    return verdict;
  }

  async versionsIn(selection: Selection): Promise<((upgrade: Upgrade) => string) | undefined> {
    const locked = await this.resolve(selection);
    return locked instanceof FreezeError ? undefined : (upgrade) => this.setup.sets.versionIn(locked.set, upgrade);
  }

  seriesOf(version: string): string {
    return this.setup.job.session.dialect.seriesOf(version);
  }

  async versionsOf(upgrade: Upgrade): Promise<string[]> {
    if (!this.versions.has(upgrade)) this.versions.set(upgrade, [...(await this.versionsBetween(upgrade)), upgrade.to]);
    return this.versions.get(upgrade) as string[];
  }

  async describe(hold: Hold, { result, holds }: { result: LockedSet; holds: Hold[] }): Promise<HeldUpgrade> {
    const { sets, options } = this.setup;
    const { upgrade } = hold;
    const named = { name: upgrade.name, version: sets.versionIn(result.set, upgrade), wanted: upgrade.to };
    if ('needs' in hold) {
      const cause = holds.find((other) => other.upgrade === hold.needs);
      const others = [{ name: hold.needs.name, version: hold.needs.to }];
      const log = cause && 'selection' in cause ? (await this.outcomeOf(cause.selection)).log : null;
      return withReason({ ...named, failing: upgrade.to, cause: 'needs', others, log }, options.command);
    }
    const { verdict, isInstalled, log } = await this.outcomeOf(hold.selection);
    const cause = !isInstalled ? 'cannot be installed' : verdict === 'skipped' ? verdict : 'fails';
    const others = hold.partners.map((partner) => ({
      name: partner.name,
      version: sets.versionIn(result.set, partner),
    }));
    return withReason({ ...named, failing: hold.version, cause, others, log }, options.command);
  }

  private async outcomeOf(selection: Selection): Promise<Outcome> {
    const { job, current, options } = this.setup;
    const locked = await this.resolve(selection);
    const key = locked instanceof FreezeError ? locked : locked.text;
    const known = this.outcomes.get(key);
    if (known) return known;
    const label = this.labelOf(selection);
    const changes = locked instanceof FreezeError ? [] : comparePins(current.set, locked.set, job.session.dialect);
    const lines = changes.map(
      ({ change: { name, from, to } }) => `  ${name} ${from ?? '(none)'} -> ${to ?? '(none)'}\n`,
    );
    this.logs.start(`${label}\n${lines.join('')}$ ${commandLine(options.command)}`);
    const set = locked instanceof FreezeError ? Promise.reject(locked) : requirementsOf(locked, job);
    const { verdict, error } = await this.trials.attempt(() => set, label);
    if (error) this.logs.write(`The set cannot be installed: ${error.message}\n${error.hint ?? ''}\n`);
    else await this.trials.refuseReplaced(await set);
    this.outcomes.set(key, { verdict, isInstalled: !error, log: this.logs.current });
    return this.outcomes.get(key) as Outcome;
  }

  /** A set is named after what it adds to the last one that passed, if that is one version or a few that go together. */
  private labelOf(selection: Selection): string {
    const { length } = this.setup.sets.upgrades;
    const added = [...selection].filter(([upgrade, version]) => this.lastPassing.get(upgrade) !== version);
    const [upgrade, version] = added[0] ?? [];
    if (upgrade && version && (added.length === 1 || version !== upgrade.to)) {
      const rest = selection.size > 1 ? ` and ${counted(selection.size - 1, 'other upgrade')}` : '';
      return `${upgrade.name} ${shortRevision(version)}${rest}`;
    }
    return `${selection.size === length ? 'all' : `${selection.size} of`} ${length} upgrades`;
  }

  /** A resolver passes over prereleases and deprecated versions, and so does the search. */
  private async versionsBetween({ from, to, after }: Upgrade): Promise<string[]> {
    const { job, setOptions } = this.setup;
    const { environment, dialect } = job.session;
    if (after.source.kind !== 'registry') return [];
    const { before } = settingsOfFlags(job.options);
    const list = (await environment.listVersions([after.packageName], setOptions)).get(after.packageName);
    const isBetween = (version: string): boolean =>
      dialect.compareVersions(version, from) > 0 && dialect.compareVersions(version, to) < 0;
    return (list?.versions ?? [])
      .filter(({ version, isPrerelease, deprecated }) => isBetween(version) && !isPrerelease && deprecated === null)
      .filter(({ published }) => !before || !published || new Date(published) <= before)
      .map(({ version }) => version);
  }
}
