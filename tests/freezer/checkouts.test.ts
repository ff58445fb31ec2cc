import { join } from 'node:path';
import { expect, test } from 'vitest';
import { link, write } from '../support/folders.js';
import { git, gitCommit, gitRepository } from '../support/repositories.js';
import { freezeIn, frozen, frozenInPlace, HEADING, project, text } from './support.js';

function linkedCheckout() {
  const repository = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0' } });
  repository.tag('v1.0.0');
  const cwd = project({});
  const checkout = repository.checkout(join(cwd, 'checkouts', 'lib'));
  write(cwd, { 'node_modules/lib': link('../checkouts/lib') });
  const at = (revision) => `-e git+${repository.url}@${revision}#egg=lib`;
  return { ...repository, cwd, checkout, at };
}

test('a branch becomes its commit, and in place it is remembered', async () => {
  const { cwd, at, revision } = linkedCheckout();
  const pinned = text('# freeze: v1.0.0', `${at(revision)}  # ours`);
  expect(await frozen(cwd, text(`${at('main')}  # ours`))).toMatchObject({ text: pinned, warnings: [] });
  expect((await frozenInPlace(cwd, text(`${at('main')}  # ours`))).text).toBe(
    `# freeze: from ${at('main')}\n${pinned}`,
  );
});

test('a link that nothing names is a VCS editable, and a path gets a note', async () => {
  const { cwd, at, revision, url } = linkedCheckout();
  expect((await freezeIn(cwd, {})).text).toBe(text(HEADING, '# freeze: v1.0.0', at(revision)));
  expect((await frozenInPlace(cwd, text('-e checkouts/lib'))).text).toBe(
    text(`# freeze: checkout of git+${url}@${revision}`, '-e checkouts/lib'),
  );
});

test('a new commit replaces the note, and work that is only here gets warnings', async () => {
  const { cwd, checkout, at, revision } = linkedCheckout();
  const next = gitCommit(checkout, { 'a.js': '' });
  write(checkout, { 'a.js': 'edited' });
  const result = await frozen(cwd, text('# freeze: v1.0.0', at(revision)));
  expect(result.text).toBe(text(`# freeze: ${git(checkout, 'describe', '--tags')}`, at(next)));
  expect(result.warnings.join()).toMatch(/uncommitted.*not pushed/);
});
