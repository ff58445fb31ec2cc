import { mkdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { formatVcsUrl, parseVcsUrl } from '../../src/parser/vcs-url.js';
import { findWorkingCopy, inspectCheckout } from '../../src/vcs/index.js';
import { portableUrl } from '../../src/vcs/portable-url.js';
import { folder, link, write } from '../support/folders.js';
import {
  address,
  git,
  gitCommit,
  gitRepository,
  hasHg,
  hasSvn,
  hg,
  hgCommit,
  hgRepository,
  svn,
  svnRepository,
} from '../support/repositories.js';

afterEach(() => vi.unstubAllEnvs());

const FILES = { 'a.txt': 'a', 'packages/core/b.txt': 'b' };
const LEFTOVERS = { 'node_modules/x/i.js': '', 'src/x.egg-info/PKG-INFO': '', 'build/lib/x.py': '', 'x.pyc': '' };

describe('findWorkingCopy', () => {
  it('finds the nearest one, through links', () => {
    const dir = folder({ '.git/HEAD': '', 'in/.hg/requires': '', 'in/a/x': '', 'b/x': '', to: link('in/a') });
    expect(findWorkingCopy(join(dir, 'b'))).toEqual({ vcs: 'git', root: dir });
    expect(findWorkingCopy(join(dir, 'to'))).toEqual({ vcs: 'hg', root: join(dir, 'in') });
  });

  it('finds none for a plain folder, a deleted one or an empty .git', () => {
    const dir = folder();
    mkdirSync(join(dir, '.git'));
    expect([findWorkingCopy(dir), findWorkingCopy(join(dir, 'gone'))]).toEqual([undefined, undefined]);
  });
});

describe.for([
  ['git', gitRepository, true],
  ['svn', svnRepository, hasSvn],
  ['hg', hgRepository, hasHg],
])('a %s checkout', ([vcs, makeRepository, available]) => {
  it.skipIf(!available)('is described, and is dirty only for real work', async () => {
    const { url, revision, checkout } = makeRepository(FILES);
    const root = write(checkout(), LEFTOVERS);
    const clean = { description: null, dirty: false, unpushed: false, mixed: false };
    expect(await inspectCheckout(root)).toEqual({
      vcs,
      root,
      subdirectory: null,
      url,
      remotes: [url],
      revision,
      ...clean,
    });
    expect(await inspectCheckout(join(root, 'packages/core'))).toMatchObject(
      vcs === 'svn'
        ? { root, url: `${url}/packages/core`, subdirectory: null }
        : { url, subdirectory: 'packages/core' },
    );
    expect(await inspectCheckout(join(root, 'node_modules/x'))).toBeUndefined();
    expect(await inspectCheckout(write(root, { 'src/new.py': '' }))).toMatchObject({ dirty: true });
    rmSync(join(root, 'src'), { recursive: true });
    expect(await inspectCheckout(write(root, { 'a.txt': 'edited' }))).toMatchObject({ dirty: true });
  });

  it('names the program to install', async () => {
    const root = folder({ [`.${vcs}/HEAD`]: '' });
    vi.stubEnv('PATH', folder());
    await expect(inspectCheckout(root)).rejects.toMatchObject({
      code: 'vcs',
      message: `\`${vcs}\` was not found`,
      hint: expect.stringContaining('install'),
    });
  });
});

describe('git', () => {
  it('describes tags, unpushed commits and a detached HEAD', async () => {
    const origin = gitRepository(FILES);
    origin.tag('v1.2.0');
    const root = origin.checkout();
    const revision = gitCommit(root, { 'a.txt': 'mine' });
    const description = `v1.2.0-1-g${revision.slice(0, 7)}`;
    expect(await inspectCheckout(root)).toMatchObject({ revision, description, unpushed: true });
    git(root, 'checkout', 'v1.2.0');
    expect(await inspectCheckout(root)).toMatchObject({ url: origin.url, description: 'v1.2.0', unpushed: false });
  });

  it('copes with no remote, no commit and no folder', async () => {
    expect(await inspectCheckout(gitRepository(FILES).dir)).toMatchObject({ url: null, remotes: [], unpushed: true });
    const empty = folder();
    git(empty, 'init');
    expect(await inspectCheckout(empty)).toMatchObject({ revision: null, description: null, dirty: false });
    expect(await inspectCheckout(join(empty, 'gone'))).toBeUndefined();
    expect(await inspectCheckout(folder({ '.git': 'gitdir: ../gone' }))).toBeUndefined();
  });

  it('takes an ignored folder for no checkout', async () => {
    const { dir } = gitRepository({ '.gitignore': 'vendor', 'vendor/x/a.txt': '' });
    expect(await inspectCheckout(join(dir, 'vendor/x'))).toBeUndefined();
  });

  it('gives a submodule and a worktree their own repository', async () => {
    const [inner, outer] = [gitRepository(FILES), gitRepository({ 'outer.txt': '' })];
    git(outer.dir, 'submodule', 'add', inner.url, 'inner');
    expect(await inspectCheckout(join(outer.dir, 'inner/packages/core'))).toMatchObject({
      root: join(outer.dir, 'inner'),
      url: inner.url,
      revision: inner.revision,
      subdirectory: 'packages/core',
    });
    const root = folder();
    git(inner.checkout(), 'worktree', 'add', '--detach', root);
    expect(await inspectCheckout(root)).toMatchObject({ root, url: inner.url, unpushed: false });
  });

  it('knows that a shallow clone of a tag is pushed', async () => {
    const origin = gitRepository(FILES);
    origin.commit({ 'a.txt': '2' });
    origin.tag('v2');
    origin.commit({ 'a.txt': '3' });
    const root = folder();
    git(root, 'clone', '--depth=1', '--branch=v2', origin.url, '.');
    expect(await inspectCheckout(root)).toMatchObject({ description: 'v2', unpushed: false });
  });

  it("prefers the branch's remote, then origin, as configured and without passwords", async () => {
    const { dir } = gitRepository(FILES);
    git(dir, 'remote', 'add', 'fork', 'git@example.com:me/r.git');
    git(dir, 'remote', 'add', 'origin', 'https://me:hunter2@example.com/r.git');
    git(dir, 'config', 'url.https://mirror.example.test/.insteadOf', 'git@example.com:');
    expect((await inspectCheckout(dir)).remotes).toEqual(['https://example.com/r.git', 'git@example.com:me/r.git']);
    git(dir, 'config', 'branch.main.remote', 'fork');
    expect((await inspectCheckout(dir)).url).toBe('git@example.com:me/r.git');
  });

  it("ignores a hook's repository and leaves the index alone", async () => {
    const [ours, hooks] = [gitRepository(FILES), gitRepository({ 'other.txt': '' })];
    utimesSync(join(ours.dir, 'a.txt'), 1, 1);
    const written = statSync(join(ours.dir, '.git/index')).mtimeMs;
    vi.stubEnv('GIT_DIR', join(hooks.dir, '.git'));
    vi.stubEnv('GIT_WORK_TREE', hooks.dir);
    vi.stubEnv('GIT_INDEX_FILE', join(hooks.dir, '.git/index'));
    vi.stubEnv('GIT_CONFIG_PARAMETERS', "'color.ui=always'");
    vi.stubEnv('GIT_EDITOR', ':');
    expect(await inspectCheckout(ours.dir)).toMatchObject({ revision: ours.revision, dirty: false });
    expect(statSync(join(ours.dir, '.git/index')).mtimeMs).toBe(written);
  });
});

describe('a git remote', () => {
  const root = folder();

  it.for([
    ['git@example.com:acme/r.git'],
    ['example.com:/srv/my repo#1@2.git'],
    ['git@example.com:1234/r.git'],
    ['ssh://git@example.com:2222/r.git'],
    ['ssh://git@[2001:db8::1]/r.git'],
    ['git://example.com/r.git'],
    ['https://example.com/@scope/r/'],
    ['git+ssh://git@example.com/r.git', 'ssh://git@example.com/r.git'],
    ['[git@example.com:2222]:r.git', 'ssh://git@example.com:2222/~/r.git'],
    ['git@[2001:db8::1]:/r.git', 'ssh://git@[2001:db8::1]/r.git'],
    ['ssh://git:hunter2@example.com/r.git', 'ssh://git@example.com/r.git'],
    ['https://hunter2@example.com/r.git', 'https://example.com/r.git'],
    ['https://me:hun#ter 2@example.com/r.git', 'https://example.com/r.git'],
    ['https://example.com/r.git?private_token=hunter2', 'https://example.com/r.git'],
    ['../my repo@2#x', pathToFileURL(join(root, '../my repo@2#x')).href],
    [root, pathToFileURL(root).href],
    ['C:\\My Code\\r', 'file:///C:/My%20Code/r'],
    ['\\\\server\\share\\r', 'file://server/share/r'],
  ])('%s is written so that it reads back', ([configured, url = configured]) => {
    expect(portableUrl('git', configured, root)).toBe(url);
    const source = { kind: 'vcs', vcs: 'git', url: address(url), revision: 'feature/x', subdirectory: 'a/b' };
    expect(parseVcsUrl(formatVcsUrl(source)).source).toEqual({ ...source, url });
  });

  it('that needs a remote helper is left out', () => {
    expect(portableUrl('git', 'ext::some command', root)).toBeUndefined();
  });
});

describe.skipIf(!hasSvn)('svn', () => {
  it('notices mixed revisions until an update', async () => {
    const root = write(svnRepository(FILES).checkout(), { 'a.txt': 'mine' });
    svn(root, 'commit', '--message', 'Edit');
    expect(await inspectCheckout(root)).toMatchObject({ revision: '3', mixed: true, dirty: false });
    svn(root, 'update');
    expect(await inspectCheckout(root)).toMatchObject({ revision: '3', mixed: false });
  });
});

describe.skipIf(!hasHg)('hg', () => {
  it('gives the full node, the latest tag and a remote without its password', async () => {
    const origin = hgRepository(FILES);
    origin.tag('v1');
    const root = write(origin.checkout(), { '.hg/hgrc': '[paths]\ndefault = https://me:hunter2@example.com/r#stable' });
    const revision = hgCommit(root, { 'a.txt': 'mine' });
    expect(revision).toHaveLength(40);
    expect(await inspectCheckout(root)).toMatchObject({
      revision,
      url: 'https://example.com/r',
      description: `v1-2-h${revision.slice(0, 7)}`,
      unpushed: true,
    });
  });

  it('copes with no commit and no remote', async () => {
    const root = folder();
    hg(root, 'init');
    expect(await inspectCheckout(root)).toMatchObject({ revision: null, url: null, description: null });
  });
});
