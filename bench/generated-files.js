// Made-up lockfiles and templates of any size. Their entries are about as long, and have about as many dependencies,
// as those of real projects.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { prepared, write } from './work.js';

const RECIPE = createHash('sha256')
  .update(readFileSync(new URL(import.meta.url)))
  .digest('hex');
const HOST = 'https://packages.example.test';
const DIRECT = 40;
const WHEEL_TAGS = ['cp311', 'cp312', 'cp313'].flatMap((python) =>
  ['macosx_11_0_arm64', 'manylinux_2_28_aarch64', 'manylinux_2_28_x86_64', 'musllinux_1_2_x86_64', 'win_amd64'].map(
    (platform) => `${python}-${python}-${platform}`,
  ),
);

/** Each format's file name, and its text for some packages. */
export const LOCKFILES = {
  npm: ['package-lock.json', packageLock],
  pnpm: ['pnpm-lock.yaml', pnpmLock],
  'Yarn 1': ['yarn.lock', classicLock],
  'Yarn Berry': ['yarn.lock', berryLock],
  Bun: ['bun.lock', bunLock],
  uv: ['uv.lock', uvLock],
  Poetry: ['poetry.lock', poetryLock],
  'PEP 751': ['pylock.toml', pylock],
  Pipenv: ['Pipfile.lock', pipfileLock],
};

/** Each shape of template, and its text of some number of lines or words. */
export const TEMPLATES = {
  pins: (count) => repeated(count, (index) => `package-${idOf(index)}==${1 + (index % 9)}.1${index % 7}.10\n`),
  'short pins': (count) => repeated(count, (index) => `p${idOf(index)}==1.1${index % 10}.10\n`),
  'pins with hashes': (count) =>
    repeated(count, (index) => `p${idOf(index)}==1.0.0 --hash=sha512-${digestOf(`${index}`, 'sha512', 'base64')}\n`),
  'comments and blank lines': (count) =>
    repeated(count, (index) => `# A remark on ${idOf(index)}, and its reason.\n\n`),
  'one long line': (count) => `p==1.0.0${repeated(count, (index) => ` --hash=sha256:${digestOf(`${index}`)}`)}\n`,
};

/** The paths of an old and a new lockfile of just under `bytes` each, between which a tenth of the packages change. */
export function lockfilePair(format, bytes) {
  const [file, textOf] = LOCKFILES[format];
  const sides = ['old', 'new'];
  const dir = prepared(`lockfiles-${format.replace(' ', '-')}-${bytes}`, RECIPE, (made) => {
    const count = countFor(bytes, (some) => textOf(packagesOf(some, 'new')));
    for (const side of sides) write(join(made, side, file), textOf(packagesOf(count, side)));
  });
  return sides.map((side) => join(dir, side, file));
}

/** The path of a template of just under `bytes`, in an npm project with no packages. */
export function template(shape, bytes) {
  const dir = prepared(`template-${shape.replaceAll(' ', '-')}-${bytes}`, RECIPE, (made) => {
    write(join(made, 'template.txt'), TEMPLATES[shape](countFor(bytes, TEMPLATES[shape])));
    write(join(made, 'package.json'), { name: 'project' });
    write(join(made, 'node_modules', 'p', 'package.json'), { name: 'p', version: '1.0.0' });
  });
  return join(dir, 'template.txt');
}

/** Names have one length, so two samples tell how many entries fit. */
function countFor(bytes, textOf) {
  const [small, large] = [2000, 8000].map((count) => textOf(count).length);
  return Math.floor(2000 + ((bytes * 0.98 - small) * 6000) / (large - small));
}

/** A third of the packages have dependencies: three of their own, and three that others have too. */
function packagesOf(count, side) {
  const packages = Array.from({ length: count }, (_, index) => {
    const minor = 10 + (index % 7) + (side === 'new' && index % 10 === 3 ? 1 : 0);
    return {
      name: `${index % 4 === 3 ? '@scope/' : ''}package-${idOf(index)}`,
      version: `${1 + (index % 9)}.${minor}.${index % 5}`,
      range: `^${1 + (index % 9)}.10.0`,
      isNative: index % 8 === 5 && 3 * index + DIRECT >= count,
      dependencies: [],
      peers: [],
    };
  });
  for (const [index, one] of packages.entries()) {
    const own = packages.slice(3 * index + DIRECT, 3 * index + DIRECT + 3);
    const shared = own.map((_, at) => packages[count - 1 - ((index * 7 + at * 131) % Math.floor(count / 8))]);
    one.dependencies = [...new Set([...own, ...shared])];
    if (index >= DIRECT && index % 8 === 1) one.peers = packages.slice(4, 5 + (index % 3));
  }
  return packages;
}

function packageLock(packages) {
  const entryOf = (one) => ({
    version: one.version,
    resolved: tarballOf(one),
    integrity: integrityOf(one),
    license: 'MIT',
    ...manifestFieldsOf(one),
    ...(one.isNative && { cpu: ['x64'], optional: true, os: ['linux'] }),
    engines: { node: '>=18' },
  });
  const entries = packages.map((one) => [`node_modules/${one.name}`, entryOf(one)]);
  const project = { name: 'project', dependencies: rangesOf(packages.slice(0, DIRECT)) };
  const lock = { name: 'project', lockfileVersion: 3, packages: Object.fromEntries([['', project], ...entries]) };
  return `${JSON.stringify(lock, null, 2)}\n`;
}

function pnpmLock(packages) {
  const key = (text) => (text.startsWith('@') ? `'${text}'` : text);
  const reference = ({ version, peers }) => version + joined(peers, (peer) => `(${peer.name}@${peer.version})`);
  const table = (field, some, valueOf) =>
    some.length > 0
      ? `\n    ${field}:${joined(some, (one) => `\n      ${key(one.name)}:${valueOf(one).replace(/^(?!\n)/, ' ')}`)}`
      : '';
  const direct = ({ name, range, version }) =>
    `      ${key(name)}:\n        specifier: ${range}\n        version: ${version}\n`;
  const details = (one) =>
    `\n  ${key(`${one.name}@${one.version}`)}:\n    resolution: {integrity: ${integrityOf(one)}}` +
    `\n    engines: {node: '>=18'}${one.isNative ? '\n    cpu: [x64]\n    os: [linux]' : ''}` +
    table('peerDependencies', one.peers, ({ range }) => range) +
    `${table('peerDependenciesMeta', one.peers.slice(1), () => '\n        optional: true')}\n`;
  const snapshot = (one) => {
    const fields =
      table('dependencies', [...requiredOf(one), ...one.peers], reference) +
      table('optionalDependencies', optionalOf(one), reference) +
      (requiredOf(one).some(({ peers }) => peers.length > 0)
        ? '\n    transitivePeerDependencies:\n      - supports-color'
        : '') +
      (one.isNative ? '\n    optional: true' : '');
    return `\n  ${key(`${one.name}@${reference(one)}`)}:${fields || ' {}'}\n`;
  };
  return [
    "lockfileVersion: '9.0'\n\nsettings:\n  autoInstallPeers: true\n",
    `overrides:\n${joined(packages.slice(-8), ({ name, version }) => `  ${key(name)}: ${version}\n`)}`,
    `importers:\n\n  .:\n    dependencies:\n${joined(packages.slice(0, DIRECT), direct)}`,
    `packages:\n${joined(packages, details)}`,
    `snapshots:\n${joined(packages, snapshot)}`,
  ].join('\n');
}

function classicLock(packages) {
  const key = (text) => (text.startsWith('@') ? `"${text}"` : text);
  const table = (field, some) =>
    some.length > 0 ? `  ${field}:\n${joined(some, ({ name, range }) => `    ${key(name)} "${range}"\n`)}` : '';
  const entry = (one) =>
    `\n${key(`${one.name}@${one.range}`)}:\n  version "${one.version}"\n` +
    `  resolved "${tarballOf(one)}#${digestOf(one.name + one.version, 'sha1')}"\n  integrity ${integrityOf(one)}\n` +
    table('dependencies', requiredOf(one)) +
    table('optionalDependencies', optionalOf(one));
  return `# yarn lockfile v1\n\n${joined(packages, entry)}`;
}

function berryLock(packages) {
  const key = (text) => (text.startsWith('@') ? `"${text}"` : text);
  const table = (field, some, valueOf) =>
    some.length > 0 ? `  ${field}:\n${joined(some, (one) => `    ${key(one.name)}:${valueOf(one)}\n`)}` : '';
  const dependencies = (some) => table('dependencies', some, ({ range }) => ` "npm:${range}"`);
  const entry = (one) =>
    `\n"${one.name}@npm:${one.range}":\n  version: ${one.version}\n  resolution: "${one.name}@npm:${one.version}"\n` +
    dependencies(one.dependencies) +
    table('peerDependencies', one.peers, ({ range }) => ` ${range}`) +
    table('dependenciesMeta', optionalOf(one), () => '\n      optional: true') +
    (one.isNative ? '  conditions: os=linux & cpu=x64' : `  checksum: 10c0/${digestOf(tarballOf(one), 'sha512')}`) +
    '\n  languageName: node\n  linkType: hard\n';
  const project =
    '\n"project@workspace:.":\n  version: 0.0.0-use.local\n  resolution: "project@workspace:."\n' +
    `${dependencies(packages.slice(0, DIRECT))}  languageName: unknown\n  linkType: soft\n`;
  return `__metadata:\n  version: 8\n  cacheKey: 10c0\n${joined(packages, entry)}${project}`;
}

function bunLock(packages) {
  const spaced = (value) => JSON.stringify(value, null, 1).replace(/\n */g, ' ');
  const entry = (one) => {
    const details = { ...manifestFieldsOf(one), ...(one.isNative && { os: 'linux', cpu: 'x64' }) };
    return `    "${one.name}": ["${one.name}@${one.version}", "", ${spaced(details)}, "${integrityOf(one)}"],\n\n`;
  };
  const project = spaced({ name: 'project', dependencies: rangesOf(packages.slice(0, DIRECT)) });
  const head = `{\n  "lockfileVersion": 1,\n  "workspaces": {\n    "": ${project},\n  },\n`;
  return `${head}  "packages": {\n${joined(packages, entry)}  }\n}\n`;
}

function uvLock(packages) {
  const dependencies = (some) => tomlList('dependencies', some, (one) => `{ name = "${pythonName(one)}" }`);
  const file = ({ url, hash }) =>
    `{ url = "${url}", hash = "sha256:${hash}", size = 123456, upload-time = "2026-01-02T03:04:05.678Z" }`;
  const entry = (one) => {
    const [sdist, ...wheels] = filesOf(one);
    return (
      `\n[[package]]\nname = "${pythonName(one)}"\nversion = "${one.version}"\nsource = { registry = "${HOST}/simple" }\n` +
      `${dependencies(one.dependencies)}sdist = ${file(sdist)}\n${tomlList('wheels', wheels, file)}`
    );
  };
  const project = '\n[[package]]\nname = "project"\nversion = "1.0.0"\nsource = { virtual = "." }\n';
  const head = 'version = 1\nrevision = 3\nrequires-python = ">=3.11"\n';
  return head + project + dependencies(packages.slice(0, DIRECT)) + joined(packages, entry);
}

function poetryLock(packages) {
  const dependency = (one) => `${pythonName(one)} = ">=${one.range.slice(1)}"\n`;
  const entry = (one) =>
    `\n[[package]]\nname = "${pythonName(one)}"\nversion = "${one.version}"\ndescription = "What this package is for."\n` +
    'optional = false\npython-versions = ">=3.9"\ngroups = ["main"]\n' +
    tomlList('files', filesOf(one), ({ name, hash }) => `{file = "${name}", hash = "sha256:${hash}"}`) +
    (one.dependencies.length > 0 ? `\n[package.dependencies]\n${joined(one.dependencies, dependency)}` : '');
  const metadata = `\n[metadata]\nlock-version = "2.1"\npython-versions = ">=3.11"\ncontent-hash = "${digestOf('')}"\n`;
  return `# This file is automatically @generated by Poetry.\n${joined(packages, entry)}${metadata}`;
}

function pylock(packages) {
  const file = ({ url, hash }) =>
    `{ url = "${url}", upload-time = 2026-01-02T03:04:05Z, size = 123456, hashes = { sha256 = "${hash}" } }`;
  const entry = (one) => {
    const [sdist, ...wheels] = filesOf(one);
    return (
      `\n[[packages]]\nname = "${pythonName(one)}"\nversion = "${one.version}"\nindex = "${HOST}/simple"\n` +
      `sdist = ${file(sdist)}\n${tomlList('wheels', wheels, file)}`
    );
  };
  return `lock-version = "1.0"\ncreated-by = "uv"\nrequires-python = ">=3.11"\n${joined(packages, entry)}`;
}

function pipfileLock(packages) {
  const entryOf = (one) => ({
    hashes: filesOf(one).map(({ hash }) => `sha256:${hash}`),
    markers: "python_version >= '3.9'",
    version: `==${one.version}`,
  });
  const lock = {
    _meta: { 'pipfile-spec': 6, requires: {}, sources: [{ name: 'main', url: `${HOST}/simple` }] },
    default: Object.fromEntries(packages.map((one) => [pythonName(one), entryOf(one)])),
    develop: {},
  };
  return `${JSON.stringify(lock, null, 4)}\n`;
}

function manifestFieldsOf(one) {
  const fields = { dependencies: requiredOf(one), optionalDependencies: optionalOf(one), peerDependencies: one.peers };
  return Object.fromEntries(
    Object.entries(fields).flatMap(([field, some]) => (some.length > 0 ? [[field, rangesOf(some)]] : [])),
  );
}

/** A source archive, and one wheel or else one for each platform. A quarter of the packages have those many. */
function filesOf(one) {
  const stem = `${pythonName(one).replaceAll('-', '_')}-${one.version}`;
  const tags = one.name.startsWith('@') ? WHEEL_TAGS : ['py3-none-any'];
  return [`${stem}.tar.gz`, ...tags.map((tag) => `${stem}-${tag}.whl`)].map((name) => {
    const hash = digestOf(name);
    return { name, hash, url: `${HOST}/packages/${hash}/${name}` };
  });
}

function tomlList(key, items, textOf) {
  return items.length > 0 ? `${key} = [\n${joined(items, (item) => `    ${textOf(item)},\n`)}]\n` : '';
}

const requiredOf = ({ dependencies }) => dependencies.filter(({ isNative }) => !isNative);
const optionalOf = ({ dependencies }) => dependencies.filter(({ isNative }) => isNative);
const rangesOf = (packages) => Object.fromEntries(packages.map(({ name, range }) => [name, range]));
const pythonName = ({ name }) => name.replace('@scope/', '');
const tarballOf = ({ name, version }) => `${HOST}/${name}/-/${name.replace('@scope/', '')}-${version}.tgz`;
const integrityOf = ({ name, version }) => `sha512-${digestOf(name + version, 'sha512', 'base64')}`;
const digestOf = (text, algorithm = 'sha256', encoding = 'hex') => createHash(algorithm).update(text).digest(encoding);
const idOf = (index) => String(index).padStart(6, '0');
const joined = (items, textOf) => items.map(textOf).join('');
const repeated = (count, textOf) => Array.from({ length: count }, (_, index) => textOf(index)).join('');
