import type { Dialect } from '../../../model/dialect.js';
import { translateManifest } from './package-json.js';
import { compareVersions, npmRange, rangesIntersect, satisfies } from './ranges.js';
import { formatTarget, parseTarget, withVersion } from './target.js';

export const npmDialect: Dialect = {
  name: 'npm',
  options: [
    ...['hash', 'under', 'override', 'allow-scripts', 'patch', 'with', 'without'],
    ...['registry', 'index-url', 'find-links', 'no-index', 'require-hashes', 'pre', 'legacy-peer-deps', 'ecosystem'],
  ],
  markerVariables: ['os', 'cpu', 'libc', 'node_version'],
  pathsStartAtFile: true,
  namedInFile: false,

  keyOf: (name) => name,
  parseTarget,
  withVersion,
  formatTarget,
  formatHash: (hash) => hash,
  translateManifest,

  admits: ({ specifier }, version) => satisfies(version, npmRange(specifier), true),
  intersect: (targets) => rangesIntersect(targets.map(({ specifier }) => npmRange(specifier))),
  anyOf: (specifiers) => `@${specifiers.map(npmRange).join(' || ')}`,
  compareVersions,
  seriesOf: (version) => /^(?:0\.)?\d+/.exec(version)?.[0] ?? version,
};
