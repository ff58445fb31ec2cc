// Finds the evidence that a file, a flag or a folder is about npm packages.
import { basename, join } from 'node:path';
import { readJsonIfIntact } from '../../disk/files.js';
import { isRecord } from '../../parser/values.js';
import { foldersUpFrom } from '../../text/paths.js';
import type { Detector } from '../detector.js';
import { FROZEN_FILE } from './manifest/file-names.js';
import { edgesOf } from './manifest/manifest.js';
import { listModules } from './manifest/modules.js';

const OPTIONS = ['under', 'override', 'allow-scripts', 'registry', 'legacy-peer-deps'];
const TARGET = /^@|^[\w.-]+\s*@\s*(?:npm:|github:|[\d^~*<>=]|[a-z][\w-]*$)|^github:|\.tgz$|#semver:/;
const MARKER = /(?:^|[\s(])(?:os|cpu|libc|node_version)(?![\w.])/;

export const npmDetector: Detector = {
  environmentFiles: ['node_modules'],
  projectFiles: ['package.json'],
  packagesFolder: 'node_modules',
  frozenFile: FROZEN_FILE,
  unreadableLockfiles: ['deno.lock'],
  inFileName: (path) => basename(path) === FROZEN_FILE,
  mayBePatch: (path) => /\.(?:patch|diff)$|(?:^|\/)patches(?:\/|$)/.test(path),
  inChoice: (choice) => (choice.global ? '`-g`' : undefined),
  isDefault: true,
  knowsName,
  inLockfile: async (name, text) => (await import('./lockfiles/index.js')).lockfileFormatOf(name, text) !== undefined,
  inStatement(statement) {
    if (!('options' in statement)) return false;
    if (
      statement.options.some(
        ({ name, value }) => OPTIONS.includes(name) || (name === 'hash' && /^sha\d+-/.test(value?.text ?? '')),
      )
    )
      return true;
    if (statement.kind !== 'requirement') return false;
    return (
      TARGET.test(statement.target.text) || MARKER.test(statement.marker?.text.replace(/"[^"]*"|'[^']*'/g, '') ?? '')
    );
  },
};

function knowsName(start: string): (name: string) => boolean {
  const folders = foldersUpFrom(start);
  const manifests = folders.map((dir) => readJsonIfIntact<unknown>(join(dir, 'package.json'))).filter(isRecord);
  const declared = manifests.flatMap((manifest) => edgesOf(manifest, { dev: true }).map(({ name }) => name));
  // Unlike a test for the path, a listing tells `Redis` from `redis` on any file system.
  const names = new Set([...declared, ...folders.flatMap((dir) => listModules(dir).map(({ name }) => name))]);
  return (name) => names.has(name);
}
