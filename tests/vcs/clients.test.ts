import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import {
  cloneCheckout,
  commitsBetween,
  exportRevision,
  inspectCheckout,
  moveCheckout,
  planMove,
  resolveRevision,
} from '../../src/vcs/index.js';
import { folder, read, write } from '../support/folders.js';
import {
  address,
  moveUndoably,
  gitRepository,
  hasHg,
  hasSvn,
  hg,
  hgCommit,
  hgRepository,
  svnRepository,
} from '../support/repositories.js';

afterEach(() => vi.unstubAllEnvs());

const refusal = (message) => ({ code: 'vcs', message: expect.stringContaining(message), hint: expect.any(String) });

async function cloned(source) {
  const root = join(folder(), 'my checkouts', 'lib@1');
  await cloneCheckout(source, root);
  return root;
}

for (const [vcs, makeRepository, available] of [
  ['git', gitRepository, true],
  ['svn', svnRepository, hasSvn],
  ['hg', hgRepository, hasHg],
]) {
  describe.skipIf(!available)(vcs, () => {
    let origin, first, second;
    beforeAll(() => {
      origin = makeRepository({ 'a.txt': 'one\n', 'dos.txt': 'x\r\n' });
      first = origin.revision;
      second = origin.commit({ 'a.txt': 'two\n', 'lib/new.txt': 'new' }, 'Add <new> & more\n\nBody');
    });

    it('resolves the default branch, and a fixed revision without asking', async () => {
      expect(await resolveRevision(origin.source())).toBe(second);
      expect(await resolveRevision({ ...origin.source(first), url: address('file:///${FREEZE_UNSET}') })).toBe(first);
    });

    it('clones a revision, moves on and moves back', async () => {
      const root = await cloned(origin.source(first));
      expect(readdirSync(dirname(root))).toEqual(['lib@1']);
      expect(await inspectCheckout(root)).toMatchObject({ url: origin.url, revision: first, unpushed: false });
      write(root, { 'notes.txt': 'mine' });
      expect(await planMove(origin.source(second), root, {})).toEqual({ from: first, to: second });
      expect(read(root, 'a.txt')).toBe('one\n');
      const back = await moveUndoably(root, origin.source(second), second);
      expect(read(root, 'a.txt')).toBe('two\n');
      expect(await commitsBetween(root, first, second)).toEqual([{ revision: second, subject: 'Add <new> & more' }]);
      expect(await commitsBetween(root, first, '9'.repeat(vcs === 'svn' ? 3 : 40))).toBeUndefined();
      await back();
      expect([read(root, 'a.txt'), read(root, 'notes.txt')]).toEqual(['one\n', 'mine']);
    });

    it('refuses a move that would lose work, but not a stay', async () => {
      const root = write(await cloned(origin.source(first)), { 'lib/new.txt': 'mine' });
      await expect(planMove(origin.source(second), root, {})).rejects.toMatchObject(refusal('untracked files (lib'));
      write(root, { 'a.txt': 'mine' });
      await expect(planMove(origin.source(second), root, {})).rejects.toMatchObject(refusal('edits (a.txt)'));
      await expect(moveCheckout(root, origin.source(second), second)).rejects.toMatchObject(refusal('edits (a.txt)'));
      expect(await planMove(origin.source(first), root, { offline: true })).toBeUndefined();
      expect([read(root, 'a.txt'), read(root, 'lib/new.txt')]).toEqual(['mine', 'mine']);
    });

    it('refuses another repository, and a folder that is no checkout of its own', async () => {
      const root = origin.checkout();
      const other = { ...origin.source(first), url: address('file:///other/repository') };
      await expect(planMove(other, root, {})).rejects.toMatchObject(refusal(`is a checkout of ${origin.url}`));
      await expect(planMove(origin.source(first), join(root, 'lib'), {})).rejects.toMatchObject(
        refusal('not a checkout'),
      );
    });

    it('follows the default branch only on an upgrade, and only online', async () => {
      const moving = makeRepository({ 'a.txt': '1' });
      const [from, root] = [moving.revision, await cloned(moving.source())];
      const to = moving.commit({ 'a.txt': '2' });
      expect(await planMove(moving.source(), root, {})).toBeUndefined();
      await expect(planMove(moving.source(to), root, { offline: true })).rejects.toMatchObject(
        refusal('does not hold'),
      );
      expect(await planMove(moving.source(), root, { upgrade: true })).toEqual({ from, to });
      await moveCheckout(root, moving.source(), to);
      expect(read(root, 'a.txt')).toBe('2');
    });

    it('exports the files alone', async () => {
      const target = join(folder(), '100%@export');
      expect(await exportRevision(origin.source(first), target)).toBe(first);
      expect(readdirSync(target)).toEqual(['a.txt', 'dos.txt']);
      expect([read(target, 'a.txt'), read(target, 'dos.txt')]).toEqual(['one\n', 'x\r\n']);
    });

    it('leaves nothing behind when a clone fails, and hides variables', async () => {
      const parent = folder();
      vi.stubEnv('PLACE', 'hunter2');
      const missing = { ...origin.source(), url: address(`${origin.url}/\${PLACE}`) };
      const error = await cloneCheckout(missing, join(parent, 'lib')).catch((failure) => failure);
      expect(error).toMatchObject(refusal('${PLACE}'));
      expect(error.message).not.toMatch(/hunter2|\n/);
      await expect(cloneCheckout(origin.source('nope'), join(parent, 'lib'))).rejects.toMatchObject(refusal('`nope`'));
      expect(readdirSync(parent)).toEqual([]);
    });
  });
}

describe('any client', () => {
  const source = { kind: 'vcs', vcs: 'git', url: address('file:///nowhere'), revision: null, subdirectory: null };

  it('never gets an option or a command for an address or revision', async () => {
    vi.stubEnv('OPTION', '--help');
    for (const change of [
      { url: address('--help') },
      { url: address('ext::true') },
      { revision: '--help' },
      { url: address('${OPTION}') },
    ]) {
      await expect(resolveRevision({ ...source, ...change })).rejects.toMatchObject({ code: 'untrusted' });
    }
    await expect(moveCheckout(folder(), source, '--force')).rejects.toMatchObject({ code: 'untrusted' });
  });

  it("clears a killed run's half clone, but neither a running one's nor an existing folder", async () => {
    const [dead, running] = [`.lib.partial-${2 ** 30}-abc123`, `.lib.partial-${process.ppid}-abc123`];
    const parent = folder({ [`${dead}/tree/a`]: '', [`${running}/tree/a`]: '' });
    const origin = gitRepository({ 'a.txt': '' });
    await cloneCheckout(origin.source(), join(parent, 'lib'));
    expect(readdirSync(parent)).toEqual([running, 'lib']);
    await expect(cloneCheckout(origin.source(), parent)).rejects.toMatchObject(refusal('already exists'));
    expect(existsSync(join(parent, 'lib/a.txt'))).toBe(true);
  });

  it('says that bzr is not checked out', async () => {
    await expect(cloneCheckout({ ...source, vcs: 'bzr' }, folder())).rejects.toMatchObject(refusal('not checked out'));
  });
});

describe.skipIf(!hasSvn)('svn paths', () => {
  it('need not be ASCII, even where no locale is set', async () => {
    vi.stubEnv('LC_ALL', 'C');
    const root = write(await cloned(svnRepository({ 'a.txt': '1' }).source()), { 'café & co.txt': '' });
    expect(await inspectCheckout(root)).toMatchObject({ dirty: true });
  });

  it('switches to a tag whose name holds an @, and back', async () => {
    const origin = svnRepository({ 'a.txt': '1' });
    origin.tag('lib@1');
    origin.commit({ 'a.txt': '2' });
    const root = origin.checkout();
    const tag = { ...origin.source(), url: address(`${origin.rootUrl}/tags/lib@1`) };
    const back = await moveUndoably(root, tag, (await planMove(tag, root, {})).to);
    expect(await inspectCheckout(root)).toMatchObject({ url: tag.url.storable, mixed: false, dirty: false });
    expect(read(root, 'a.txt')).toBe('1');
    await back();
    expect(await inspectCheckout(root)).toMatchObject({ url: origin.url, revision: origin.revision });
  });
});

describe.skipIf(!hasHg)('hg names', () => {
  it('resolves tags, follows bookmarks and keeps unpushed commits', async () => {
    const origin = hgRepository({ 'a.txt': '1' });
    const tagged = origin.revision;
    origin.tag('v1');
    hg(origin.dir, 'bookmark', 'feature/x');
    expect(await resolveRevision(origin.source('v1'))).toBe(tagged);
    const root = await cloned(origin.source('feature/x'));
    const to = origin.commit({ 'a.txt': '2' });
    expect(await planMove(origin.source('feature/x'), root, { upgrade: true })).toMatchObject({ to });
    await moveCheckout(root, origin.source('feature/x'), to);
    expect(hg(root, 'log', '--rev=.', '--template={activebookmark} {node}')).toBe(`feature/x ${to}`);
    hgCommit(root, { 'a.txt': 'mine' });
    await expect(planMove(origin.source('v1'), root, {})).rejects.toMatchObject(refusal('unpushed commits'));
  });
});
