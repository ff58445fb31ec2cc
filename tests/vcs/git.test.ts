import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { openAtRevision } from '../../src/resolver/git-document.js';
import {
  cloneCheckout,
  exportRevision,
  inspectCheckout,
  moveCheckout,
  planMove,
  resolveRevision,
} from '../../src/vcs/index.js';
import { folder, read, write } from '../support/folders.js';
import { moveUndoably, git, gitCommit, gitRepository } from '../support/repositories.js';

afterEach(() => vi.unstubAllEnvs());

const position = (root) => [git(root, 'branch', '--show-current'), git(root, 'rev-parse', 'HEAD')];

async function cloned(source) {
  const root = join(folder(), 'lib');
  await cloneCheckout(source, root);
  return root;
}

async function moved(source, root, options = {}) {
  return moveUndoably(root, source, (await planMove(source, root, options)).to);
}

describe('revisions', () => {
  const commits = {};
  let origin;
  beforeAll(() => {
    origin = gitRepository({ 'a.txt': 'start' });
    commits.start = origin.revision;
    for (const tag of ['v1.2.0', 'v1.10.0', 'v2.0.0']) {
      commits[tag] = origin.commit({ 'a.txt': tag });
      origin.tag(tag);
    }
    git(origin.dir, 'checkout', '--detach');
    commits.pull = gitCommit(origin.dir, { 'a.txt': 'pull' });
    commits.pullHead = gitCommit(origin.dir, { 'a.txt': 'pull head' });
    git(origin.dir, 'update-ref', 'refs/pull/1/head', 'HEAD');
    git(origin.dir, 'checkout', '-b', 'feature/x', 'main');
    commits.feature = gitCommit(origin.dir, { 'a.txt': 'feature' });
    git(origin.dir, 'checkout', 'main');
  });

  it.for([
    ['feature/x', 'feature'],
    ['v1.2.0', 'v1.2.0'],
    ['semver:^1', 'v1.10.0'],
    ['refs/pull/1/head', 'pullHead'],
  ])('resolves %s', async ([revision, name]) => {
    expect(await resolveRevision(origin.source(revision))).toBe(commits[name]);
  });

  it('expands abbreviations, and refuses what is not there', async () => {
    for (const commit of [commits.start, commits.feature, commits.pull]) {
      expect(await resolveRevision(origin.source(commit.slice(0, 8)))).toBe(commit);
    }
    for (const revision of ['semver:^3', 'x', 'deadbeef', 'main:refs/heads/x']) {
      await expect(resolveRevision(origin.source(revision))).rejects.toThrow(`has no revision \`${revision}\``);
    }
  });

  it('clones onto a branch, and stays there without asking the remote', async () => {
    const root = await cloned(origin.source('feature/x'));
    expect(position(root)).toEqual(['feature/x', commits.feature]);
    gitCommit(root, { 'a.txt': 'mine' });
    renameSync(join(origin.dir, '.git'), join(origin.dir, 'away'));
    const plan = await planMove(origin.source('feature/x'), root, {}).catch((error) => error);
    renameSync(join(origin.dir, 'away'), join(origin.dir, '.git'));
    expect(plan).toBeUndefined();
  });

  it.for(['2', '0'])('fetches a commit on no branch (protocol %s) and takes it for pushed', async (version) => {
    vi.stubEnv('GIT_CONFIG_COUNT', '1');
    vi.stubEnv('GIT_CONFIG_KEY_0', 'protocol.version');
    vi.stubEnv('GIT_CONFIG_VALUE_0', version);
    const root = await cloned(origin.source(commits.pull));
    expect(await inspectCheckout(root)).toMatchObject({ revision: commits.pull, unpushed: false, dirty: false });
    expect(await exportRevision(origin.source(commits.pull), join(folder(), 'out'))).toBe(commits.pull);
  });

  it('moves between tags and branches offline, and back to the earlier branch', async () => {
    const root = origin.checkout();
    const back = await moved(origin.source('semver:~1.2'), root, { offline: true });
    expect(position(root)).toEqual(['', commits['v1.2.0']]);
    expect(await planMove(origin.source('semver:^1'), root, {})).toBeUndefined();
    await back();
    expect(position(root)).toEqual(['main', origin.revision]);
    await moved(origin.source('feature/x'), root, { offline: true });
    expect(position(root)).toEqual(['feature/x', commits.feature]);
    expect(git(root, 'rev-parse', '--abbrev-ref', '@{upstream}')).toBe('origin/feature/x');
  });

  it('refuses to strand unpushed commits, even tagged ones', async () => {
    const root = origin.checkout();
    const mine = gitCommit(root, { 'a.txt': 'mine' });
    git(root, 'tag', 'v3.0.0');
    await expect(planMove(origin.source(commits.start), root, {})).rejects.toThrow('unpushed commits');
    expect(position(root)).toEqual(['main', mine]);
  });

  it("leaves a local branch's own commits alone when it moves to that branch", async () => {
    const root = origin.checkout();
    const mine = gitCommit(root, { 'a.txt': 'mine' });
    git(root, 'checkout', 'v1.2.0');
    await moved(origin.source('main'), root);
    expect([...position(root), git(root, 'rev-parse', 'main')]).toEqual(['', origin.revision, mine]);
  });

  it('moves a shallow clone to an older commit', async () => {
    const root = folder();
    git(root, 'clone', '--depth=1', origin.url, '.');
    await moved(origin.source(commits.start), root);
    expect(await inspectCheckout(root)).toMatchObject({ revision: commits.start, unpushed: false });
  });
});

describe('moves', () => {
  it('fast-forwards a branch, undoes that, and follows a forced push', async () => {
    const origin = gitRepository({ 'a.txt': '1' });
    const [first, second] = [origin.revision, origin.commit({ 'a.txt': '2' })];
    const root = origin.checkout();
    const third = origin.commit({ 'a.txt': '3' });
    const back = await moved(origin.source('main'), root, { upgrade: true });
    expect(position(root)).toEqual(['main', third]);
    await back();
    expect(position(root)).toEqual(['main', second]);
    git(origin.dir, 'reset', '--hard', first);
    const rewritten = origin.commit({ 'a.txt': 'rewritten' });
    await moved(origin.source('main'), root, { upgrade: true });
    expect([...position(root), git(root, 'rev-parse', 'main')]).toEqual(['', rewritten, second]);
  });

  it('lets a file become a folder, but never overwrites an ignored file', async () => {
    const origin = gitRepository({ '.gitignore': '.env', docs: 'file' });
    const root = write(origin.checkout(), { '.env': 'mine' });
    await moved(origin.source(origin.commit({ docs: null, 'docs/a.md': 'page' })), root);
    expect(read(root, 'docs/a.md')).toBe('page');
    const source = origin.source(origin.commit({ '.gitignore': '', '.env': 'theirs' }));
    await expect(planMove(source, root, {})).rejects.toThrow('untracked files (.env)');
    await expect(moveCheckout(root, source, source.revision)).rejects.toMatchObject({ code: 'vcs' });
    expect(read(root, '.env')).toBe('mine');
  });
});

describe('submodules', () => {
  it('are cloned, moved, guarded and exported', async () => {
    const inner = gitRepository({ '.gitattributes': '* text eol=crlf', 'b.txt': '1\n' });
    const outer = gitRepository({ 'a.txt': 'a\n' });
    git(outer.dir, 'submodule', 'add', inner.url, 'inner');
    const first = outer.commit({});
    const root = await cloned(outer.source());
    inner.commit({ 'b.txt': '2\n' });
    git(join(outer.dir, 'inner'), 'pull');
    await moved(outer.source(outer.commit({})), root);
    expect(read(root, 'inner/b.txt')).toBe('2\r\n');
    write(root, { 'inner/b.txt': 'mine' });
    await expect(planMove(outer.source(first), root, {})).rejects.toThrow('uncommitted edits (inner)');

    vi.stubEnv('GIT_CONFIG_PARAMETERS', "'core.autocrlf=true'");
    const target = join(folder(), 'out');
    await exportRevision(outer.source(first), target);
    expect(readdirSync(target)).toEqual(['.gitmodules', 'a.txt', 'inner']);
    expect(readdirSync(join(target, 'inner'))).toEqual(['.gitattributes', 'b.txt']);
    expect([read(target, 'a.txt'), read(target, 'inner/b.txt')]).toEqual(['a\n', '1\r\n']);
  });

  it('that cannot be fetched undo the move', async () => {
    const origin = gitRepository({ 'a.txt': 'a' });
    const [first, root] = [origin.revision, origin.checkout()];
    git(origin.dir, 'submodule', 'add', gitRepository({ 'b.txt': '' }).url, 'inner');
    git(origin.dir, 'config', '--file=.gitmodules', 'submodule.inner.url', `${origin.url}/gone`);
    await expect(moved(origin.source(origin.commit({})), root)).rejects.toMatchObject({ code: 'vcs' });
    expect(position(root)).toEqual(['main', first]);
  });
});

describe('openAtRevision', () => {
  const readAtRevision = async (cwd, revision, path) => (await openAtRevision(revision, path, { cwd }))?.bytes;
  const bytes = Buffer.alloc(3_000_000, Buffer.from([0xff, 0xfe, 0, 13, 10]));
  let dir;
  beforeAll(() => {
    dir = gitRepository({ 'top.txt': 'top', 'new.txt': 'namesake', 'app/my lock': bytes, 'app/empty': '' }).dir;
    gitCommit(dir, { 'app/new.txt': 'new' });
  });
  const atParent = (path) => readAtRevision(join(dir, 'app'), 'HEAD~1', path);

  it('reads exact bytes, from this folder or else from the top', async () => {
    expect((await atParent('my lock')).equals(bytes)).toBe(true);
    expect(await atParent('empty')).toHaveLength(0);
    for (const path of ['top.txt', '../top.txt', join(dir, 'top.txt')])
      expect(String(await atParent(path))).toBe('top');
  });

  it('gives undefined for a file that did not exist then', async () => {
    for (const path of ['new.txt', './top.txt', 'nowhere/x']) expect(await atParent(path)).toBeUndefined();
  });

  it('refuses an unknown revision, a folder, and what lies in no repository', async () => {
    for (const revision of ['nope', '--all', 'f'.repeat(40)]) {
      await expect(readAtRevision(dir, revision, 'top.txt')).rejects.toThrow('is not a revision');
    }
    await expect(readAtRevision(dir, 'HEAD', 'app')).rejects.toThrow('is not a file');
    await expect(atParent('../../x')).rejects.toThrow('outside the repository');
    await expect(readAtRevision(folder(), 'HEAD', 'x')).rejects.toThrow('not in a git repository');
  });
});
