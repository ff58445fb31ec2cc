// The projects and command lines whose results each release's folder holds. Add to them, and change none.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { plainRegistry } from '../ecosystems/npm/install/store-support.js';
import { BIN, start } from '../support/cli.js';
import { folder, write } from '../support/folders.js';
import { fakeVenv, metadata, SITE } from '../support/python.js';
import { integrityOf } from '../support/registry.js';
import { git, gitRepository } from '../support/repositories.js';

export const HERE = fileURLToPath(new URL('.', import.meta.url));
export const RELEASES = readdirSync(HERE).filter((name) => /^\d+\.\d+\.\d+$/.test(name));

const PACKAGES = {
  'ms-2.0.0': {},
  'ms-2.1.3': {},
  'debug-2.6.9': { dependencies: { ms: '2.0.0' } },
  'debug-4.3.7': { dependencies: { ms: '^2.1.3' } },
  'native-aix-1.0.0': { os: ['aix'] },
  '@acme/web-1.0.0': {
    bin: { web: 'index.js' },
    dependencies: { debug: '2.6.9' },
    optionalDependencies: { 'native-aix': '1.0.0' },
  },
};

export const TEMPLATES = {
  'npm/start.txt': [
    '# What we ask for',
    '-r base.txt',
    '',
    'debug >= 4, <5   # logs',
    'old-ms @ npm:ms@~2.0',
    'lib @ git+https://example.com/lib.git@main',
    '-e "./my tools"',
    'fsevents@^2 ; os == "none"',
    '',
  ].join('\r\n'),
  'npm/base.txt': '@acme/web@^1  # the framework\n',
  'npm/my tools/package.json': { name: 'tools', version: '0.1.0' },
  'npm/older.txt': 'debug==2.6.9\nms==2.0.0\n',
  'npm/newer.txt': 'debug==4.3.7  # logs\nms==2.1.3\n',
  'npm/broken.txt': 'debug=>4\n',
  'npm/trials/test.cjs': "process.exit(require('debug/package.json').version === '2.6.9' ? 0 : 1);\n",
  'python/start.txt': '# Pages\nWeb_App[fast] >= 1  # ours\nabsent\nwinlib==1 ; sys_platform == "none"\n',
  'python/older.txt': 'web-app==0.9\ncore==2.0\n# freeze: ecosystem python\n',
};

const PYTHON_ENVIRONMENT = {
  ...fakeVenv({ 'web_app 1.0': ['core>=2', 'speed ; extra == "fast"'], 'core 2.0.post1': [], 'speed 2024.1': [] }),
  [`${SITE}/lib-1.dist-info/METADATA`]: metadata('lib', '1'),
  [`${SITE}/lib-1.dist-info/direct_url.json`]: {
    url: 'https://example.com/lib.git',
    vcs_info: { vcs: 'git', commit_id: 'a'.repeat(40) },
  },
};

/** They run in order, each in the folder of its ecosystem. */
export const COMMANDS = {
  npm: [
    '-E . install --ecosystem npm -r start.txt',
    '-r start.txt',
    '-r start.txt frozen.txt',
    '-r start.txt --hashes --annotate hashed.txt',
    '-r frozen.txt',
    '-r start.txt --keep-includes --exclude lib',
    '-r newer.txt --only-needed',
    '-r older.txt --strict',
    'lock -r base.txt',
    'list -r start.txt --json',
    'check -r frozen.txt --files --json',
    'check -r older.txt --json',
    'why ms --json',
    'why absent --json',
    'diff older.txt newer.txt --json',
    'diff older.txt frozen.txt --format json --fail-on major',
    'diff frozen.txt --exit-code --json',
    'export -r newer.txt exported',
    '--from exported/package-lock.json',
    'bundle -r frozen.txt bundle',
    '-E trials bisect older.txt newer.txt --json -- node test.cjs',
    'list -r broken.txt',
    'sync -r start.txt',
    'uninstall absent',
    'package.json',
    'lsit',
  ],
  python: [
    '-r start.txt',
    '-r start.txt frozen.txt',
    '-r frozen.txt --annotate',
    'list -r start.txt --json',
    'check -r frozen.txt --json',
    'check -r older.txt --json',
    'why core --json',
    'diff older.txt frozen.txt --json',
  ],
};

/** Another zlib may compress differently, so the tarballs are those that the first release saw. */
async function registryOfStoredTarballs() {
  const registry = await plainRegistry();
  for (const [id, fields] of Object.entries(PACKAGES)) {
    const [, name, version] = /^(.+)-([\d.]+)$/.exec(id);
    registry.add(name, { version, ...fields });
    const { dist } = registry.routes[`/${name}`].versions[version];
    const bytes = readFileSync(join(HERE, 'tarballs', `${id.replace('@acme/', '')}.tgz`));
    registry.routes[new URL(dist.tarball).pathname] = bytes;
    dist.integrity = integrityOf(bytes);
  }
  return registry;
}

/** The same commit every time, served as `https://example.com/lib.git`. */
function repositorySettings() {
  Object.assign(process.env, { GIT_AUTHOR_DATE: '2026-01-01T00:00Z', GIT_COMMITTER_DATE: '2026-01-01T00:00Z' });
  const { url, dir } = gitRepository({ 'package.json': { name: 'lib', version: '1.0.0' } });
  git(dir, 'config', '--global', `url.${url}.insteadOf`, 'https://example.com/lib.git');
}

/** Fresh projects, and a function that runs a command line in one of them. */
export async function startScenario(bin = BIN) {
  const registry = await registryOfStoredTarballs();
  repositorySettings();
  const root = folder(TEMPLATES);
  write(join(root, 'python'), PYTHON_ENVIRONMENT);
  const env = { npm_config_registry: registry.url, FREEZE_CACHE: folder() };
  const run = (cwd, line) => start(process.execPath, [bin, ...line.split(' ').filter(Boolean)], { cwd, env }).done;
  return { root, run };
}

/** Each flag as its help spells it, such as `-r, --requirement <`, by command. */
export async function flagsOf(run) {
  const helpOf = async (command) => (await run(HERE, `${command} --help`)).stdout;
  const commands = (await helpOf('')).match(/(?<=^ {2})(?!out |help )[a-z]+(?= \[options| {2})/gm);
  const flags = {};
  for (const command of ['', ...commands])
    flags[command] = (await helpOf(command)).match(/(?<=^ {2})(?:-\w, )?--[\w-]+(?: <)?/gm);
  return flags;
}
