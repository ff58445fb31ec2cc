// Finds the evidence that a file, a flag or a folder is about Python packages.
import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { COMPILER_HEADER } from '../../parser/via.js';
import { hasPipName } from '../../template/kinds.js';
import type { Detector, WeakEvidence } from '../detector.js';
import { lockfileFormatOf } from './syntax/lockfile-formats.js';
import { ALL_MARKER_VARIABLES } from './syntax/marker-names.js';
import { PIP_OPTIONS } from './syntax/options.js';

const EXTRAS_OR_WHEEL = /\[[\w\s,.-]+\]|\.whl(?:$|[#?])/;
/** Versions such as `1.0rc1`, `1.0.post1`, `1.2.3.4` and `1!2` are valid under PEP 440, but not under semver. */
const VERSION = /^[\w.-]+\s*[=!<>~](?:.*[=<>])?\s*\d+(?:!|(?:\.\d+)*\.?(?:a|b|rc|post|dev)\d|(?:\.\d+){3})/;
const PIP_HEADING = /^#.*requirements were added by pip freeze/;

/** npm has refused capitals for years, and few of its older names with them are still in use. */
const PYPI_NAME =
  /^(?!(?:JSON(?:Stream|Path|Select|2)|JSV|Base64|CSS(?:select|what)|MD5)(?![\w.-]))[\w.-]*[A-Z][\w.-]*(?=\s*(?:[=!<>~]|$))/;
/** npm's versions have three parts, with no leading zero. */
const NO_SEMVER = /^[\w.-]+\s*===?\s*(?:\d+(?:\.\d+)?|(?:\d+\.)*0\d[\d.]*)$/;

export const pythonDetector: Detector = {
  environmentFiles: ['pyvenv.cfg', '.venv', 'venv/pyvenv.cfg', 'conda-meta'],
  projectFiles: ['pyproject.toml', 'setup.py', 'setup.cfg', 'Pipfile'],
  packagesFolder: 'site-packages',
  frozenFile: 'requirements.txt',
  unreadableLockfiles: ['pdm.lock'],
  inFileName: hasPipName,
  inChoice: ({ python, installer }) => (python !== undefined ? '`--python`' : installer && '`--installer`'),
  variable: 'VIRTUAL_ENV',
  // Most shells with conda start in its `base`, whatever they are used for.
  inShell: () =>
    process.env.CONDA_PREFIX && !['base', 'root'].includes(process.env.CONDA_DEFAULT_ENV ?? '')
      ? 'CONDA_PREFIX'
      : undefined,
  weakEvidenceIn,
  inManifest: (name, text) =>
    !name.endsWith('package.json') && (!/^\s*\{/.test(text) || lockfileFormatOf(name, text) !== undefined),
  inLockfile: async (name, text) => lockfileFormatOf(name, text) !== undefined,
  installsLockfiles: true,
  inStatement(statement, dir) {
    if (statement.kind === 'comment') return COMPILER_HEADER.test(statement.raw) || PIP_HEADING.test(statement.raw);
    if (!('options' in statement)) return false;
    const isSimpleIndex = (url = ''): boolean => /\/\+?simple\/?$/.test(url);
    if (
      statement.options.some(
        ({ name, value }) => PIP_OPTIONS.includes(name) || (name === 'index-url' && isSimpleIndex(value?.text)),
      )
    )
      return true;
    if (statement.kind !== 'requirement') return false;
    const { text } = statement.target;
    const words = statement.marker?.text.replace(/"[^"]*"|'[^']*'/g, '').match(/[\w.]+/g) ?? [];
    // A folder's own name may hold brackets.
    const path = /(?:^|@ *)(\.\.?\/.*\[.*)/.exec(text)?.[1];
    const isPlainPath = path !== undefined && dir !== undefined && existsSync(resolve(dir, path));
    const hasExtras = !isPlainPath && EXTRAS_OR_WHEEL.test(text.replace(/:\/\/[^/]*/, ''));
    return hasExtras || VERSION.test(text) || words.some((word) => ALL_MARKER_VARIABLES.includes(word));
  },
};

function weakEvidenceIn({ name, dir, lines }: Parameters<NonNullable<Detector['weakEvidenceIn']>>[0]): WeakEvidence {
  const found = (pattern: RegExp): string | undefined =>
    lines.map(({ target }) => pattern.exec(target.text)?.[0]).find(Boolean);
  const [spelled, pinned] = [found(PYPI_NAME), found(NO_SEMVER)];
  // The files of a `requirements` folder belong to the project above it.
  const folders = dir === undefined ? [] : [dir, ...(basename(dir) === 'requirements' ? [dirname(dir)] : [])];
  const script = folders.flatMap(namesIn).find((file) => file.endsWith('.py'));
  const reasons = [
    spelled && `${spelled} is spelled as on PyPI`,
    pinned && `\`${pinned}\` is no semver`,
    script && `${script} lies beside it`,
  ].flatMap((reason) => reason || []);
  const isNamedSo = hasPipName(dir === undefined ? name : join(dir, basename(name).replace(/.*:/, '')));
  return { reasons, isConclusive: reasons.length >= (isNamedSo ? 1 : 2) };
}

function namesIn(dir: string): string[] {
  try {
    return readdirSync(dir).sort();
  } catch {
    // The folder of a file from another revision may be gone.
    return [];
  }
}
