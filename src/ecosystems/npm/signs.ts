import type { Signs } from '../signs.js';

const OPTIONS = ['under', 'override', 'allow-scripts', 'registry', 'legacy-peer-deps'];
const TARGET = /^@|^[\w.-]+\s*@\s*(?:npm:|github:|[\d^~*<>=]|[a-z][\w-]*$)|^github:|\.tgz$|#semver:/;
const MARKER = /(?:^|[\s(])(?:os|cpu|libc|node_version)(?![\w.])/;

export const npmSigns: Signs = {
  environmentFiles: ['node_modules'],
  projectFiles: ['package.json'],
  inChoice: (choice) => (choice.global ? '`-g`' : undefined),
  isDefault: true,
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
