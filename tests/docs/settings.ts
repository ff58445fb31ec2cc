import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { folder, link, read, write } from '../support/folders.js';
import { git, gitCommit, gitRepository } from '../support/repositories.js';
import { ROOT } from './pages.js';
import { putOnSite } from './stand-ins.js';

/** A repository with the files of this one that the README's first command can see. `bin` leads to the built command. */
export function thisRepository() {
  const repository = gitRepository();
  for (const name of ['examples', 'package.json', 'package-lock.json', '.npmrc', '.gitignore']) {
    cpSync(join(ROOT, name), join(repository.dir, name), { recursive: true });
  }
  repository.commit({ bin: link(join(ROOT, 'bin')) });
  return repository;
}

/** A checkout of `main` that holds `before`, with `after` as uncommitted changes. */
const changedRepository = (before, after) => write(gitRepository(before).checkout(), after);

const packageLock = (debug, ms) => ({
  'package-lock.json': {
    lockfileVersion: 3,
    packages: {
      '': { dependencies: { debug: `^${debug}` } },
      'node_modules/debug': { version: debug, dependencies: { ms } },
      'node_modules/ms': { version: ms },
    },
  },
});

/** What a page's section takes for granted. Each gets the folder in use, and may return another to go on in. */
export const SETTINGS = {
  'README.md': {
    'What the first command does': () => thisRepository().checkout(),
    'Freeze what is installed': () => folder(),
    'Install from a URL': (dir) => putOnSite('https://example.com/frozen.txt', read(dir, 'frozen.txt')),
    'Review a branch': () => changedRepository(packageLock('2.6.9', '2.0.0'), packageLock('4.3.7', '2.1.3')),
    'Upgrade under test': () =>
      folder({
        'package.json': { scripts: { test: 'node test.cjs' }, dependencies: { ms: '^2', mustache: '^4' } },
        'freeze.lock': '--ecosystem npm\nms==2.0.0\nmustache==4.1.0\n',
        'test.cjs': "require('node:assert').equal(require('ms/package.json').version, '2.0.0');\n",
      }),
    'In a project, npm or Python': () => folder(),
  },
  'docs/sharing.md': {
    'An application includes it'(dir) {
      putOnSite('https://example.com/1.0.txt', read(dir, '1.0.txt'));
      return folder();
    },
    'A second machine installs it': (dir) => folder({ 'frozen.txt': read(dir, 'frozen.txt') }),
  },
  'docs/review.md': {
    'Reviewing changes': () =>
      changedRepository(
        { 'web/freeze.lock': 'mustache==4.1.0\n', 'api/requirements.txt': 'six==1.16.0\n' },
        { 'web/freeze.lock': 'mustache==4.2.0\n', 'api/requirements.txt': 'six==1.17.0\n' },
      ),
    'In CI'() {
      const origin = gitRepository({ 'frozen.txt': 'mustache==4.1.0\n' });
      const clone = origin.checkout();
      origin.commit({ 'frozen.txt': 'mustache==4.1.0\nms==2.1.3\n' });
      git(clone, 'fetch');
      gitCommit(clone, { 'frozen.txt': 'mustache==4.2.0\n' });
      return clone;
    },
    'Comparing two sets': () => folder(),
  },
  'docs/library.md': {
    'The library': () => folder({ 'node_modules/freeze-requirements': link(ROOT) }),
  },
};
