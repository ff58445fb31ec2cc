// The setup that every operation shares: its context, its ecosystem and its environment.
import { setMaxListeners } from 'node:events';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { cacheFolder, explainFileError } from '../disk/files.js';
import { chooseEcosystem, type Evidence } from '../ecosystems/choose.js';
import { ECOSYSTEMS } from '../ecosystems/index.js';
import { LIMITS } from '../limits.js';
import type { Context } from '../model/context.js';
import type { Dialect, EcosystemName } from '../model/dialect.js';
import type { Ecosystem, Environment, EnvironmentChoice } from '../model/ecosystem.js';
import { FreezeError } from '../model/errors.js';
import { DEFAULT_GROUPS } from '../model/groups.js';
import { createReporter, type Listeners, type Message, type Reporter } from '../model/reporter.js';
import { openDocument } from '../template/document.js';
import { includesManifest, type LoadedFile, type LoadRequest } from '../template/load.js';
import { RollbackError } from '../transaction/atomic.js';
import { openEnvironment } from '../transaction/environment.js';

/** The options that every operation takes. */
export interface CommonOptions extends Listeners {
  /** Where relative paths start. The default is the working directory. */
  cwd?: string;
  /** The environment's folder. */
  environment?: string;
  /** npm's global packages. */
  global?: boolean;
  /** A Python interpreter. With `environment`, the one to make it from. */
  python?: string;
  ecosystem?: EcosystemName;
  /** The per-user cache. */
  cache?: string;
  /** Use only the cache. */
  offline?: boolean;
  /** Stops the operation. Its changes are rolled back before the promise is rejected with the signal's reason. */
  signal?: AbortSignal;
}

export interface WorkspaceOptions {
  /** Take only what these workspaces need. Each is a name, or a path from `cwd`. */
  workspaces?: string[];
}

/** The parts of a `pyproject.toml` or of a Python lockfile to take, beside the defaults of its own tool. */
export interface GroupOptions {
  groups?: string[];
  extras?: string[];
}

export interface Outcome {
  /** Warnings and notices, in the order they arose. */
  messages: Message[];
}

export interface Session {
  context: Context;
  ecosystem: Ecosystem;
  dialect: Dialect;
  environment: Environment;
  /** Whether the ecosystem is the default one, chosen for lack of evidence. */
  assumed: boolean;
}

/** Runs an operation, so that system errors reach the caller as `FreezeError`s and the result has its messages. */
export async function operate<T>(
  options: CommonOptions & GroupOptions & WorkspaceOptions & { omit?: 'dev'[] },
  run: (context: Context) => Promise<T>,
): Promise<T & Outcome> {
  const cwd = resolve(options.cwd ?? '.');
  const named = resolve(cwd, options.environment ?? '.');
  const { groups = [], extras = [], workspaces = [], omit } = options;
  const context: Context = {
    cwd,
    projectDir: existsSync(join(named, '.npmrc')) ? named : cwd,
    namedDir: named,
    projectConfigs: new Map(),
    selection: { groups, extras, workspaces, omitDev: omit?.includes('dev') === true },
    cacheDir: cacheFolder(options.cache, cwd),
    offline: options.offline === true,
    reporter: createReporter(options),
    signal: options.signal && AbortSignal.any([options.signal]),
  };
  // Every download in flight adds a listener, and Node would warn of a leak.
  if (context.signal) setMaxListeners(0, context.signal);
  try {
    return { ...(await run(context)), messages: context.reporter.messages };
  } catch (error) {
    // Ctrl-C also ends the programs that were started, which then look like failures. A failed rollback is a real one.
    if (!(error instanceof RollbackError)) options.signal?.throwIfAborted();
    throw explainFileError(error);
  }
}

export async function openSession(
  options: CommonOptions & WorkspaceOptions & { installer?: string },
  context: Context,
  inputs: {
    files: readonly LoadedFile[];
    output?: LoadedFile;
    evidence?: readonly Evidence[];
    usesEnvironment: boolean;
    /** The command has yet to choose its files, so its flags cannot be checked against them. */
    isOnlyLooking?: boolean;
  },
): Promise<Session> {
  if (options.global && options.environment !== undefined) {
    throw new FreezeError('usage', '`-g` and `-E` each name an environment', { hint: 'use one of them' });
  }
  const hasWorkspaces = Boolean(options.workspaces?.length);
  if (options.global && hasWorkspaces)
    throw new FreezeError('usage', '`-w` names a workspace, and the global packages have none', {
      hint: 'leave out `-g`',
    });
  const dir = options.environment === undefined ? undefined : resolve(context.cwd, options.environment);
  const { project } = context;
  const choice: EnvironmentChoice = {
    dir,
    global: options.global,
    python: options.python,
    installer: options.installer,
    isWholeProject: hasWorkspaces || project !== undefined || inputs.isOnlyLooking,
  };
  const evidence = [
    ...ECOSYSTEMS.flatMap((ecosystem) =>
      ecosystem.name === project?.ecosystem ? { ecosystem, reason: project.file } : [],
    ),
    ...(inputs.evidence ?? []),
  ];
  const chosen = chooseEcosystem({ named: options.ecosystem, ...inputs, evidence, choice, cwd: context.cwd });
  const { ecosystem } = await chosen.ecosystem.load();
  const environment = await openEnvironment(ecosystem, choice, context);
  const session = { context, ecosystem, dialect: ecosystem.dialect, environment, assumed: chosen.assumed };
  if (!inputs.isOnlyLooking) refuseIdleSelection(session, inputs);
  return session;
}

/** The session with another reporter. Its environment still reports to the one that it was opened with. */
export function withReporter(session: Session, reporter: Reporter): Session {
  return { ...session, context: { ...session.context, reporter } };
}

/** Refuses `--group`, `--extra` and `-w` where no input has such parts, or they would be ignored. */
function refuseIdleSelection(
  { dialect, environment, context }: Session,
  { files, evidence = [] }: { files: readonly LoadedFile[]; evidence?: readonly Evidence[] },
): void {
  const { groups, extras, workspaces } = context.selection ?? DEFAULT_GROUPS;
  const hasLockfile = evidence.some(({ isLockfile }) => isLockfile);
  if (workspaces.length > 0 && !environment.selectWorkspaces && !hasLockfile) {
    throw new FreezeError(
      'usage',
      `\`-w\` does not apply to ${dialect.name} packages, unless they come from a lockfile`,
      {
        hint: 'name the uv.lock of the workspace, or give that part of the project a requirements file of its own',
      },
    );
  }
  if (groups.length + extras.length === 0) return;
  if (dialect.hasGroups && (hasLockfile || includesManifest(files))) return;
  throw new FreezeError(
    'usage',
    `\`--${groups.length > 0 ? 'group' : 'extra'}\` needs a pyproject.toml or a Python lockfile`,
    {
      hint: 'name one, as in `-r pyproject.toml`, or leave the flag out',
    },
  );
}

/** Reports an assumed ecosystem. Commands that fetch by name call this, since a wrong guess fetches other packages. */
export function noteAssumption({ assumed, dialect, context }: Session): void {
  if (assumed)
    context.reporter.notice(`assuming ${dialect.name} packages, since nothing says otherwise (see \`--ecosystem\`)`);
}

export async function openRequirements(
  references: readonly string[] | undefined,
  context: Context,
  constraint = false,
): Promise<LoadRequest[]> {
  const requests: LoadRequest[] = [];
  for (const reference of references ?? []) {
    requests.push({ document: await openDocument(reference, LIMITS.requirementsBytes, context), constraint });
  }
  return requests;
}
