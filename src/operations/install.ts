// `install`, `sync` and `uninstall`: these read the files and flags, and leave the work to the ecosystem's `Environment`.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { realPath, shownPath } from '../disk/files.js';
import type { Context } from '../model/context.js';
import { FreezeError, unlessExpected } from '../model/errors.js';
import type { InstallReport, RequirementSet } from '../model/install.js';
import { createReporter } from '../model/reporter.js';
import { COMMAND_LINE, type Document, textDocument } from '../template/document.js';
import { includesManifest, type LoadedFile, loadFiles } from '../template/load.js';
import { readTemplate } from '../template/template.js';
import { untrustedOptionError, untrustedOptions } from '../template/trust.js';
import { pathLine } from '../template/write-line.js';
import { dottedRelative, isWithin } from '../text/paths.js';
import { refuseDuringSearch } from '../transaction/stash.js';
import { frozenFileOf, namedOrProjectFiles, projectFiles } from './project-files.js';
import { filesOfLockfiles, openRequirementFiles, unappliedFlags } from './requirement-files.js';
import {
  type CommonOptions,
  type GroupOptions,
  noteAssumption,
  openRequirements,
  openSession,
  operate,
  type Outcome,
  type Session,
  type WorkspaceOptions,
} from './session.js';
import { optionsOfFlags, type ResolutionOptions, settingsOfFlags } from './set-options.js';
import { upgradable } from './unpinned.js';
import { withOwnWorkspaces } from './workspaces.js';

export interface SyncOptions
  extends CommonOptions, GroupOptions, WorkspaceOptions, Omit<ResolutionOptions, 'pre' | 'before'> {
  /** Requirements files, URLs or Python lockfiles. Where nothing is named, the project's own frozen file is taken. */
  requirements?: string[];
  /** Report the changes, and make none. */
  dryRun?: boolean;
  /** Packages whose scripts may run. */
  allowScripts?: string[];
  requireHashes?: boolean;
  linkMode?: 'copy' | 'hardlink';
  /** Where editables are checked out. The default is `checkouts` in the environment. */
  src?: string;
}

export interface InstallOptions extends SyncOptions, ResolutionOptions {
  /** Requirements, each written as on a line of a file. They override the files' lines. */
  packages?: string[];
  /** Folders or repository URLs to link. */
  editables?: string[];
  constraints?: string[];
  /** Move what is named to the newest version that fits. */
  upgrade?: boolean;
}

export interface UninstallOptions extends CommonOptions {
  names: string[];
  installer?: ResolutionOptions['installer'];
  dryRun?: boolean;
}

/** `locked` is the project's frozen file, if the install wrote it.  */
export type InstallResult = InstallReport & Outcome & { locked?: string };

/** Adds packages to an environment. Installed packages stay if they still satisfy the requirements. */
export function install(options: InstallOptions = {}): Promise<InstallResult> {
  const isNamed = [options.packages, options.editables, options.requirements].some((list) => list?.length);
  return operate(options, async (context) => {
    if (!isNamed && !(await isAboutScripts(options, context))) return installProject(options, context);
    const report = await change(options, context, { exact: false });
    if (isNamed && report.changes.length > 0) await noteIfNotSaved(options, context);
    return report;
  });
}

/** `npm install NAME` and `uv add NAME` also save the package, so their users expect the same here. */
async function noteIfNotSaved(options: InstallOptions, context: Context): Promise<void> {
  if (options.requirements?.length || options.global) return;
  const project = await projectFiles(options, { ...context, reporter: createReporter() }).catch(unlessExpected);
  if (!project?.hasFrozen || !project.template) return;
  context.reporter.notice(`this changes the environment, but not ${project.frozen}`, {
    hint: `to save a package, add it to ${project.template} and run \`freeze install\`; \`freeze upgrade NAME\` moves a pin`,
  });
}

/** By itself, `--allow-scripts` runs the scripts of what is installed, unless the project has a frozen file or nothing is. */
async function isAboutScripts(options: InstallOptions, context: Context): Promise<boolean> {
  if (!options.allowScripts?.length) return false;
  if (options.global) return true;
  const quiet = { ...context, reporter: createReporter() };
  const { hasFrozen, template } = await projectFiles(options, quiet);
  if (hasFrozen || template === undefined) return !hasFrozen;
  const { environment } = await openSession(options, quiet, { files: [], usesEnvironment: true });
  const request = { requirements: [], options: [], online: false, skipsDamaged: true };
  return Boolean((await environment.snapshot(request).catch(unlessExpected))?.pins.length);
}

/** The frozen file is written last, so that a failed install changes nothing. */
async function installProject(options: InstallOptions, context: Context): Promise<Omit<InstallResult, 'messages'>> {
  const project = options.global ? undefined : await projectFiles(options, context);
  const file = project && frozenFileOf(project);
  if (!project || (!project.template && file === undefined))
    throw new FreezeError('usage', 'nothing is named to install, and no project is here', {
      hint: 'name a package, or a file with `-r FILE`',
    });
  const isLocked = project.template !== undefined || project.hasFrozen;
  const locked = isLocked ? await (await import('./project-install.js')).lockIfOutdated(options, context) : undefined;
  if (!locked) context.reporter.notice(`using ${file}`);
  const editables = project.isPackage && !options.workspaces?.length ? [project.dir] : [];
  const files = { requirements: locked ? [] : [file as string], editables, upgrade: false };
  // The lock has taken the groups and extras into the frozen file.
  const selection =
    isLocked && context.selection ? { ...context.selection, groups: [], extras: [] } : context.selection;
  const report = await change(
    { ...options, ...files },
    { ...context, selection },
    { exact: false, document: locked?.document },
  );
  return locked && !options.dryRun ? { ...report, locked: locked.save() } : report;
}

/** Makes an environment equal to a frozen set. */
export function sync(options: SyncOptions = {}): Promise<InstallResult> {
  return operate(options, async (context) =>
    change({ ...options, requirements: await namedOrProjectFiles(options, context) }, context, { exact: true }),
  );
}

export function uninstall(options: UninstallOptions): Promise<InstallResult> {
  return operate(options, async (context) => {
    const session = await openSession(options, context, { files: [], usesEnvironment: true });
    refuseDuringSearch(session.environment.dir);
    return session.environment.uninstall(options.names, options);
  });
}

/** `document` is a frozen file that has yet to be written. */
async function change(
  options: InstallOptions,
  context: Context,
  { exact, document }: { exact: boolean; document?: Document },
): Promise<InstallReport> {
  const typed = [
    ...(options.packages ?? []).map((text) => typedLine(text, '', context)),
    ...(options.editables ?? []).map((text) => typedLine(text, '-e ', context)),
  ];
  const named = await openRequirementFiles(options.requirements, context);
  const loaded = await loadFiles(
    [
      ...named.requests,
      ...(document ? [{ document }] : []),
      ...(await openRequirements(options.constraints, context, true)),
      { document: textDocument(typed.join('\n'), COMMAND_LINE, context) },
    ],
    context,
  );
  const session = await openSession(options, context, {
    files: loaded,
    evidence: named.evidence,
    usesEnvironment: true,
  });
  const { environment } = session;
  refuseDuringSearch(environment.dir);
  // Naming a workspace names its project too.
  if (exact && !options.workspaces?.length) refuseParentFolder(options, session);
  const files = [...(await filesOfLockfiles(named, session)), ...loaded];
  const set = await requirementSet(files, options, session);
  noteAssumption(session);
  const flags = withOwnWorkspaces(unappliedFlags(named, options), session);
  warnIfNothingIsOmitted(files, flags, session);
  const { upgrade = false } = options;
  const src = options.src === undefined ? undefined : realPath(resolve(context.cwd, options.src));
  if (src?.split(/[\\/]/).includes('node_modules') && isWithin(environment.dir, src)) {
    throw new FreezeError('usage', 'checkouts cannot lie in node_modules, where package managers delete things', {
      hint: 'give `--src` another folder',
    });
  }
  const requirements = upgrade ? upgradable(set.requirements, typed.length > 0) : set.requirements;
  return environment.install({
    ...options,
    ...settingsOfFlags(flags),
    src,
    set: { ...set, requirements },
    exact,
    upgrade,
  });
}

export function warnIfNothingIsOmitted(
  files: LoadedFile[],
  { omit, workspaces }: SyncOptions,
  { context: { reporter }, dialect }: Session,
): void {
  // An ecosystem with groups refuses the flag in that case.
  if (dialect.hasGroups || !omit?.includes('dev') || workspaces?.length || includesManifest(files)) return;
  reporter.warn('`--omit dev` leaves nothing out here: only a manifest says what is for development', {
    hint: 'give the flag when you freeze or lock the set',
  });
}

/** An argument is read as a line, unless it is the whole name of a file or folder. */
function typedLine(text: string, before: '' | '-e ', { cwd }: Context): string {
  const isPath = (before !== '' || /^[./]/.test(text)) && !text.includes('\0') && existsSync(resolve(cwd, text));
  return isPath && /[^\w./:\\@+-]/.test(text)
    ? pathLine(dottedRelative(cwd, resolve(cwd, text)), { before })
    : before + text;
}

/** Combines the requirements and options of files and flags. Lines from the command line override those of files. */
export async function requirementSet(
  files: LoadedFile[],
  flags: Parameters<typeof optionsOfFlags>[0],
  { dialect, context, environment }: Session,
): Promise<RequirementSet> {
  const template = readTemplate(files, dialect, context);
  const typed = template.files.find(({ loaded }) => loaded.document.name === COMMAND_LINE);
  for (const file of template.files) if (typed && file !== typed) file.layer.includedBy.push(typed.layer);
  const options = [...template.options, ...optionsOfFlags(flags, context)];
  const unsupported = options.find(({ name }) => !dialect.options.includes(name));
  if (unsupported)
    throw new FreezeError('usage', `\`--${unsupported.name}\` does not apply to ${dialect.name} packages`, {
      hint: 'leave it out',
    });
  const [untrusted] = await untrustedOptions(options, () => environment.configuredRegistries());
  if (untrusted) throw untrustedOptionError(untrusted);
  return { ...template, options };
}

function refuseParentFolder({ environment: named, global }: CommonOptions, { environment, context }: Session): void {
  const cwd = realPath(context.cwd);
  if (named !== undefined || global || environment.dir === cwd || !isWithin(environment.dir, cwd)) return;
  throw new FreezeError(
    'usage',
    `\`sync\` removes packages, and the nearest environment is the parent folder ${environment.dir}`,
    {
      // A member of a uv workspace shares the root's environment, which `-E .` would reach too.
      hint: `name it with \`-E ${shownPath(environment.dir, cwd)}\`${environment.projectDir === cwd ? '' : ', or this folder with `-E .`'}`,
    },
  );
}
