// `run`: a command with a frozen set's commands on its `PATH`, from an environment in the per-user cache.
import { constants } from 'node:os';
import { shownPath } from '../disk/files.js';
import type { BisectSupport } from '../model/bisect.js';
import type { Context } from '../model/context.js';
import type { InstallReport, InstallRequest, RequirementSet } from '../model/install.js';
import { canHaveHash, pinOfRequirement } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import { expandVariables } from '../model/variables.js';
import { onAbort } from '../system/abort.js';
import { cannotRun, commandEnvironment, startCommand } from '../system/command.js';
import { isHttpUrl, textDocument } from '../template/document.js';
import type { LoadedFile } from '../template/load.js';
import { someOf } from '../text/wording.js';
import { openEnvironment } from '../transaction/environment.js';
import { cachedEnvironment, emptyEnvironment } from './cached-environments.js';
import { environmentKey } from './environment-key.js';
import { openFrozenSet, refuseUnpinned } from './frozen-set.js';
import { requirementSet, type SyncOptions } from './install.js';
import { type Project, projectFiles, projectFrozenFile } from './project-files.js';
import { filesOfLockfiles } from './requirement-files.js';
import {
  type CommonOptions,
  type GroupOptions,
  noteAssumption,
  openSession,
  operate,
  type Outcome,
  type Session,
} from './session.js';

export interface RunOptions
  extends
    Omit<CommonOptions, 'environment' | 'global'>,
    GroupOptions,
    Pick<
      SyncOptions,
      'registries' | 'findLinks' | 'noIndex' | 'installer' | 'allowScripts' | 'requireHashes' | 'legacyPeerDeps'
    > {
  /** Frozen files, or one lockfile, each a path, a URL or `GITREV:path`. The default is the project's own. */
  requirements?: string[];
  /** A program and its arguments, which get this process's standard streams. With none, only the environment is made. */
  command?: string[];
  /** Called after an install, before the command starts. */
  onInstall?: (report: InstallReport) => void;
  /** Called just before the command starts, and may still write to the streams that it will have. */
  onReady?: () => void;
  /** Called once the command has started, with a function that sends it a signal, such as `SIGHUP`. */
  onStart?: (kill: (signal: string) => void) => void;
}

export interface RunResult extends Outcome {
  /** The environment's folder in the cache. */
  environment: string;
  /** The folder that leads the command's `PATH`, and the variables that it gets. */
  commandFolder: string;
  variables: Record<string, string>;
  /** Whether this call made the environment. */
  installed: boolean;
  /** As a shell gives it: 128 and its number for a signal. Null if there was no command. */
  exitCode: number | null;
  /** The signal that ended the command. */
  signal: string | null;
}

type Ending = Pick<RunResult, 'exitCode' | 'signal'>;

/** Runs a command with a frozen set's commands. An abort ends the command with SIGTERM, and rejects once it has gone. */
export function run(options: RunOptions): Promise<RunResult> {
  return operate(options, async (context) => {
    const project = options.requirements?.length ? undefined : await projectFiles(options, context);
    const requirements = project ? [projectFrozenFile(project, context)] : options.requirements;
    const { session, files } = await openFiles({ ...options, requirements }, context);
    const { ecosystem } = session;
    const whole = await requirementSet(files, options, session);
    if (project) noteOwnPackage(project, whole, context);
    const set = withoutLinks(whole, context);
    const { allowScripts, installer, python } = options;
    const request: InstallRequest = { set, allowScripts, installer, exact: true, upgrade: false };
    let installed = false;
    const dir = await cachedEnvironment(await environmentKey(request, session), context, async (dir) => {
      const report = await (await openEnvironment(ecosystem, { dir, python, installer }, context)).install(request);
      installed = true;
      options.onInstall?.(report);
    });
    const support = await (await openEnvironment(ecosystem, { dir }, context)).bisectSupport();
    context.signal?.throwIfAborted();
    const ending = options.command?.length
      ? await runCommand(options, support, context)
      : { exitCode: null, signal: null };
    context.signal?.throwIfAborted();
    return {
      environment: dir,
      commandFolder: support.commandFolder,
      variables: support.variables,
      installed,
      ...ending,
    };
  });
}

/** The session's environment is an empty one, so that nothing in the working folder's own has a say, or is changed. */
async function openFiles(options: RunOptions, context: Context): Promise<{ session: Session; files: LoadedFile[] }> {
  const { source, references } = await openFrozenSet(options, context);
  const choice = { ...options, environment: emptyEnvironment(context) };
  const session = await openSession(choice, context, { ...source, usesEnvironment: false });
  noteAssumption(session);
  if (source.kind === 'requirements') {
    refuseUnpinned(await source.read(session, { requirements: [], options: [], online: false }), 'run');
    return { session, files: source.files };
  }
  const [reference = ''] = references;
  const document = { ...textDocument('', reference, context), remote: isHttpUrl(expandVariables(reference)) };
  return {
    session,
    files: await filesOfLockfiles({ requests: [], evidence: [], lockfiles: [{ source, document }] }, session),
  };
}

/** `install` adds a project's own package to its set. Where the set names that folder, `withoutLinks` gives the notice. */
function noteOwnPackage({ isPackage, dir }: Project, { requirements }: RequirementSet, { reporter }: Context): void {
  if (!isPackage || requirements.some((line) => folderOf(line) === dir)) return;
  reporter.notice("`run` does not install the project's own package", {
    hint: "if the command needs it, use `freeze install`, and run the command in the project's environment",
  });
}

/**
 * A local folder is left out, since a build writes into it and no pin says what it holds. A repository is a fixed copy,
 * so that the cache holds no checkout for anyone to work in.
 */
function withoutLinks(set: RequirementSet, { reporter, cwd }: Context): RequirementSet {
  const folders = set.requirements.flatMap((line) => folderOf(line) ?? []);
  if (folders.length > 0) {
    reporter.notice(
      `\`run\` leaves out the set's local folders: ${someOf(
        folders.map((path) => shownPath(path, cwd)),
        3,
      )}`,
      {
        hint: 'for their own commands and modules, install the set with `freeze sync`',
      },
    );
  }
  const requirements = set.requirements.flatMap((line) => {
    const under = line.under.filter((parent) => !parent.startsWith('./'));
    return folderOf(line) || (line.under.length > 0 && under.length === 0) ? [] : { ...line, under, editable: false };
  });
  return { ...set, requirements };
}

function folderOf(line: Requirement): string | undefined {
  return line.source.kind === 'path' && !canHaveHash(pinOfRequirement(line, '')) ? line.source.path : undefined;
}

function runCommand(
  { command = [], onReady, onStart }: RunOptions,
  support: BisectSupport,
  { cwd, signal }: Context,
): Promise<Ending> {
  const [program = '', ...args] = command;
  return new Promise((resolve, reject) => {
    onReady?.();
    const child = startCommand(program, args, { cwd, env: commandEnvironment(support), stdio: 'inherit' });
    const stopListening = onAbort(signal, () => child.kill());
    child.on('error', (error) => {
      stopListening();
      reject(cannotRun(program, error));
    });
    child.on('exit', (code, name) => {
      stopListening();
      resolve({ exitCode: name ? 128 + constants.signals[name] : code, signal: name });
    });
    if (child.pid !== undefined) onStart?.((name) => child.kill(name as NodeJS.Signals));
  });
}
