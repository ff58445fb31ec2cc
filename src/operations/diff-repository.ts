// `freeze diff` with revisions: compares each frozen file and lockfile of a repository that changed.
import { dirname, join, posix } from 'node:path';
import { mapLimited } from '../collections.js';
import { type ChangeFlag, type FileDiff, FLAGS, type RepositoryDiff } from '../diff/change.js';
import { findRenames, type LoneFile } from '../diff/renames.js';
import { explainFileError } from '../disk/files.js';
import { chooseEcosystem, evidenceOfOtherEcosystem } from '../ecosystems/choose.js';
import { ECOSYSTEMS } from '../ecosystems/index.js';
import type { EcosystemName } from '../model/dialect.js';
import { FreezeError } from '../model/errors.js';
import { createReporter, type Message, type Reporter } from '../model/reporter.js';
import { type ChangedFile, findChangedFiles, openChangedFile, type Search } from '../resolver/changed-files.js';
import { ecosystemOfLockfile } from '../resolver/frozen-files.js';
import { emptySource, type OpenSource } from '../resolver/source.js';
import { allFiles, type LoadedFile } from '../template/load.js';
import { someOf } from '../text/wording.js';
import { compareRevisions, compareStaged, selectPaths } from '../vcs/git/comparison.js';
import { findRepository, type Repository } from '../vcs/git/repository.js';
import { type Checks, compareSources } from './diff.js';
import { type CommonOptions, openSession, operate, type Outcome } from './session.js';

/** Files that are compared together share a git process, and are in memory together. */
const FILES_AT_ONCE = 16;

export interface DiffRepositoryOptions extends Omit<CommonOptions, 'environment' | 'global' | 'python'>, Checks {
  /** As `git diff` takes them: none, `[REV]`, `[A, B]`, `['A..B']` or `['A...B']`. */
  revisions?: string[];
  /** git pathspecs, from `cwd`. The default is the whole repository. */
  paths?: string[];
}

export type DiffRepositoryResult = RepositoryDiff &
  Outcome & {
    /** The flags of `failOn` that some change has, or that could not be ruled out, as for a file with an `error`. */
    failedOn: ChangeFlag[];
  };

/** A file with the path that it had, if that was another. */
type Pair = Pick<FileDiff, 'path' | 'oldPath' | 'status'>;
type Compared = FileDiff & { failedOn: ChangeFlag[] };

/** Lists the changes in every frozen file and lockfile of the repository. A file that cannot be read has an `error`. */
export function diffRepository(options: DiffRepositoryOptions = {}): Promise<DiffRepositoryResult> {
  return operate(options, async (context) => {
    const { revisions = [], paths = [] } = options;
    const repository = await repositoryAt(context.cwd, revisions[0]);
    const comparison = await compareRevisions(repository, revisions);
    const selection = paths.length > 0 ? await selectPaths(repository, comparison, paths) : undefined;
    const search = { comparison, selection, context };
    if (revisions.length === 0) await noteStagedFiles(repository, search);

    const pairs = await pairFiles(await findChangedFiles(search), search, options);
    const files: FileDiff[] = [];
    const failed = new Set<ChangeFlag>();
    for (const { failedOn, messages, ...file } of await compareFiles(pairs, search, options)) {
      for (const flag of failedOn) failed.add(flag);
      for (const message of messages) passOn(message, file.path, context.reporter);
      if (file.status !== 'unchanged' || file.changes.length > 0 || file.error) files.push(file);
    }
    const failedOn = FLAGS.filter((flag) => failed.has(flag));
    return { old: comparison.old.label, new: comparison.now.label, files, failedOn };
  });
}

async function repositoryAt(cwd: string, revision: string | undefined): Promise<Repository> {
  const repository = await findRepository(cwd);
  if (repository) return repository;
  const outside = `${cwd} is not in a git repository`;
  throw revision === undefined
    ? new FreezeError('vcs', outside, { hint: 'run this inside one, or name two files, as in `freeze diff OLD NEW`' })
    : new FreezeError('file', `${revision} does not exist, and is no revision, since ${outside}`, {
        hint: 'check the spelling of the path',
      });
}

/** Like `git diff`, a call with no revision leaves out what is staged, which must not look like a clean result. */
async function noteStagedFiles(repository: Repository, search: Search): Promise<void> {
  const staged = await findChangedFiles({
    ...search,
    comparison: await compareStaged(repository, search.comparison.old),
  });
  const paths = staged.flatMap(({ path, status }) => (status === 'unchanged' ? [] : path));
  if (paths.length > 0)
    search.context.reporter.notice(`the staged changes to ${someOf(paths, 3)} are not shown`, {
      hint: '`freeze diff HEAD` includes them',
    });
}

/** Joins each deleted file with the added one that took its place. */
async function pairFiles(files: ChangedFile[], search: Search, options: DiffRepositoryOptions): Promise<Pair[]> {
  const alone = ({ path, status }: ChangedFile): Pair => ({ path, oldPath: null, status });
  const [deleted = [], added = []] = ['deleted', 'added'].map((wanted) =>
    files.filter(({ status }) => status === wanted),
  );
  if (deleted.length === 0 || added.length === 0) return files.map(alone);
  const lockfiles = new Set(files.flatMap(({ path, isLockfile }) => (isLockfile ? path : [])));
  // This reading only finds the pairs, so it asks no registry, and its messages are dropped.
  const readable = async (some: ChangedFile[]): Promise<LoneFile[]> =>
    (await compareFiles(some.map(alone), search, { ...options, online: false })).flatMap((file) =>
      file.error ? [] : { ...file, isLockfile: lockfiles.has(file.path) },
    );
  const renames = findRenames(await readable(deleted), await readable(added));
  const predecessors = new Map([...renames].map(([file, old]) => [file.path, old]));
  const taken = new Set([...renames.values()].map(({ path }) => path));
  return files.flatMap((file): Pair[] => {
    const old = predecessors.get(file.path);
    if (!old) return taken.has(file.path) ? [] : [alone(file)];
    const isOtherKind = (old.isLockfile || file.isLockfile) && posix.basename(old.path) !== posix.basename(file.path);
    return [{ path: file.path, oldPath: old.path, status: isOtherKind ? 'replaced' : 'renamed' }];
  });
}

/** Each file keeps its messages, so that they come in the same order on every run. */
async function compareFiles(
  pairs: Pair[],
  search: Search,
  options: DiffRepositoryOptions,
): Promise<(Compared & Outcome)[]> {
  const { context } = search;
  let done = 0;
  // One file's lookups already use as many connections as a registry should get.
  const compared = await mapLimited(pairs, options.online ? 1 : FILES_AT_ONCE, async (pair) => {
    const reporter = { ...createReporter(), progress: context.reporter.progress };
    // One project's registries must not answer for another's packages.
    const own = { ...context, reporter, projectConfigs: new Map() };
    const file = await compareFile(pair, { ...search, context: own }, options);
    context.reporter.progress('Comparing files', ++done, pairs.length);
    return file ? [{ ...file, messages: reporter.messages }] : [];
  });
  return compared.flat();
}

/** Undefined for a file of another ecosystem than the one that the options name. */
async function compareFile(pair: Pair, search: Search, options: DiffRepositoryOptions): Promise<Compared | undefined> {
  const { comparison, context } = search;
  const { path, oldPath, status } = pair;
  const isWanted = (name: EcosystemName | undefined): boolean => !name || name === (options.ecosystem ?? name);
  if (!isWanted((await ecosystemOfLockfile(path))?.name)) return undefined;
  context.signal?.throwIfAborted();
  try {
    const dir = dirname(join(comparison.root, path));
    const sources = [
      status === 'added' ? emptySource(dir) : await openChangedFile(oldPath ?? path, comparison.old, search),
      status === 'deleted' ? emptySource(dir) : await openChangedFile(path, comparison.now, search),
    ] as const;
    const ecosystem = ecosystemOf(sources, { path, dir, named: options.ecosystem });
    if (!isWanted(ecosystem)) return undefined;
    // The session stays in the user's folder, so that a project that is only read cannot choose registries or programs.
    const session = await openSession({ ecosystem }, context, { files: [], usesEnvironment: false });
    return { ...pair, ecosystem, ...(await compareSources(sources, session, options)), error: null };
  } catch (thrown) {
    context.signal?.throwIfAborted();
    const error = explainFileError(thrown);
    if (!(error instanceof FreezeError)) throw error;
    const { code, message, place, hint } = error;
    const unknown = { ecosystem: null, changes: [], missing: [], failedOn: options.failOn ?? [] };
    return { ...pair, ...unknown, error: { code, message, place, hint } };
  }
}

/** Goes by a file's syntax, then by its packages, its name and `named`, and last by the project that it lies in. */
function ecosystemOf(
  sources: readonly OpenSource[],
  { path, dir, named }: { path: string; dir: string; named: EcosystemName | undefined },
): EcosystemName {
  const [files, evidence] = [sources.flatMap((source) => source.files), sources.flatMap((source) => source.evidence)];
  const where = { choice: {}, cwd: dir };
  const byName = ECOSYSTEMS.find(({ detector }) => detector.inFileName(path))?.name;
  const isContradicted = (name: EcosystemName): boolean =>
    evidence.some(({ ecosystem }) => ecosystem.name !== name) ||
    allFiles(files).some((file) => evidenceOfOtherEcosystem(file, name, where));
  const likely = projectOfNames(files, dir) ?? byName ?? named;
  if (likely && !isContradicted(likely)) return likely;
  return chooseEcosystem({ ...where, named: undefined, files, evidence, usesEnvironment: false }).ecosystem.name;
}

/** The ecosystem of the project around a file, if that project has most of the packages that the file names. */
function projectOfNames(files: readonly LoadedFile[], dir: string): EcosystemName | undefined {
  const names = allFiles(files)
    .flatMap(({ statements }) => statements)
    .flatMap((line) => (line.kind === 'requirement' && /^[\w.-]+/.exec(line.target.text)?.[0]) || []);
  if (names.length === 0) return undefined;
  return ECOSYSTEMS.find(({ detector }) => {
    const knows = detector.knowsName?.(dir);
    return knows !== undefined && names.filter(knows).length * 2 > names.length;
  })?.name;
}

/** Among many files, a message must say which one it is about. */
function passOn({ level, text, place, hint }: Message, path: string, reporter: Reporter): void {
  const details = { place: place ?? (text.includes(path) ? undefined : { file: path }), hint };
  reporter[level === 'warning' ? 'warn' : 'notice'](text, details);
}
