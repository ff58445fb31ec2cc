import { execFileSync, spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Address } from '../../src/model/address.js';
import { moveCheckout, moveCheckoutBack } from '../../src/vcs/index.js';
import { folder, write } from './folders.js';

const settings = folder({
  gitconfig: [
    '[user]\nname = Test\nemail = test@example.com',
    '[init]\ndefaultBranch = main',
    '[protocol "file"]\nallow = always',
    '[receive]\ndenyCurrentBranch = updateInstead',
    '',
  ].join('\n'),
  hgrc: '[ui]\nusername = Test <test@example.com>\n',
});

/** Set on this process, so that the code under test and its children ignore the machine's configuration too. */
export const vcsEnvironment = {
  GIT_CONFIG_GLOBAL: join(settings, 'gitconfig'),
  GIT_CONFIG_NOSYSTEM: '1',
  HGRCPATH: join(settings, 'hgrc'),
};
for (const name of Object.keys(process.env)) if (name.startsWith('GIT_')) delete process.env[name];
Object.assign(process.env, vcsEnvironment);

/** A URL as the user's own line gives it. */
export const address = (url) => new Address(url, 'user');

/** Moves a checkout, and returns a function that moves it back. */
export async function moveUndoably(root, source, to) {
  const position = await moveCheckout(root, source, to);
  return () => moveCheckoutBack(root, source, { to, position });
}

const installed = (program) => !spawnSync(program, ['--version', '--quiet']).error;
export const hasSvn = installed('svn') && installed('svnadmin');
export const hasHg = installed('hg');

const run = (program, cwd, args) =>
  execFileSync(program, args, { cwd, encoding: 'utf8', stdio: 'pipe', env: { ...process.env, HGPLAIN: '1' } }).trim();

/** Each runs its client in `cwd` and returns the trimmed output. */
export const git = (cwd, ...args) => run('git', cwd, args);
export const hg = (cwd, ...args) => run('hg', cwd, args);
export const svn = (cwd, ...args) =>
  run('svn', cwd, ['--non-interactive', `--config-dir=${join(settings, 'svn')}`, ...args]);

/** Each writes `files` to a working copy (null deletes one), commits everything and returns the revision. */
export function gitCommit(dir, files, message = 'Change files') {
  change(dir, files);
  git(dir, 'add', '--all');
  git(dir, 'commit', '--allow-empty', '--message', message);
  return git(dir, 'rev-parse', 'HEAD');
}

export function hgCommit(dir, files, message = 'Change files') {
  change(dir, files);
  hg(dir, 'commit', '--addremove', '--config=ui.allowemptycommit=true', '--message', message);
  return hg(dir, 'log', '--rev=.', '--template={node}');
}

function svnCommit(dir, files, message = 'Change files') {
  change(dir, files);
  for (const name of Object.keys(files)) if (files[name] === null) svn(dir, 'delete', `${name}@`);
  svn(dir, 'add', '--force', '.');
  svn(dir, 'commit', '--message', message);
  svn(dir, 'update');
  return svn(dir, 'info', '--show-item=revision');
}

/** A repository on the branch `main`, with `files` as its first commit. Its tags are annotated. */
export function gitRepository(files = {}) {
  const dir = folder();
  const url = pathToFileURL(dir).href;
  git(dir, 'init');
  return repository({ vcs: 'git', url, dir }, files, {
    commit: gitCommit,
    tag: (name) => void git(dir, 'tag', '--annotate', '--message', name, name),
    checkout: (target) => git(dir, 'clone', '--recurse-submodules', url, target),
  });
}

/** Tagging adds a commit in Mercurial, so it advances `revision`. */
export function hgRepository(files = {}) {
  const dir = folder();
  const url = pathToFileURL(dir).href;
  hg(dir, 'init');
  return repository({ vcs: 'hg', url, dir }, files, {
    commit: hgCommit,
    tag(name) {
      hg(dir, 'tag', name);
      return hg(dir, 'log', '--rev=.', '--template={node}');
    },
    checkout: (target) => hg(dir, 'clone', '--pull', url, target),
  });
}

/** `url` is the trunk and `dir` a working copy of it. Tags go to `${rootUrl}/tags/NAME`, and `store` is the database. */
export function svnRepository(files = {}) {
  const [store, dir] = [folder(), folder()];
  const rootUrl = pathToFileURL(store).href;
  const url = `${rootUrl}/trunk`;
  run('svnadmin', store, ['create', '.']);
  svn(dir, 'mkdir', '--message', 'Lay out the repository', url, `${rootUrl}/tags`);
  svn(dir, 'checkout', url, '.');
  return repository({ vcs: 'svn', url, dir, rootUrl, store }, files, {
    commit: svnCommit,
    tag(name) {
      svn(dir, 'copy', '--message', name, url, `${rootUrl}/tags/${name}@`);
      return svn(dir, 'info', '--show-item=revision', url);
    },
    checkout: (target) => svn(dir, 'checkout', url, target),
  });
}

function repository(facts, files, client) {
  const self = {
    ...facts,
    /** The newest revision that `commit` or `tag` made. */
    revision: client.commit(facts.dir, files, 'Start'),
    commit: (changes, message?) => (self.revision = client.commit(facts.dir, changes, message)),
    tag(name) {
      self.revision = client.tag(name) ?? self.revision;
    },
    /** Makes a working copy with the plain client, and returns its folder. */
    checkout(target = folder()) {
      client.checkout(target);
      return target;
    },
    /** This repository as a `VcsSource`. */
    source: (revision = null) => ({
      kind: 'vcs',
      vcs: facts.vcs,
      url: address(facts.url),
      revision,
      subdirectory: null,
    }),
  };
  return self;
}

function change(dir, files) {
  const entries = Object.entries(files);
  for (const [name, content] of entries) if (content === null) rmSync(join(dir, name), { recursive: true });
  write(dir, Object.fromEntries(entries.filter(([, content]) => content !== null)));
}
