import type { Dialect } from '../../../model/dialect.js';
import { algorithmOf, hexOf } from '../../../model/hashes.js';
import { allOf, markerCovers, markersOverlap } from './marker-algebra.js';
import { ALL_MARKER_VARIABLES } from './marker-names.js';
import { keyOf } from './names.js';
import { PIP_OPTIONS } from './options.js';
import { isReadAlikeByPip } from './pip-reading.js';
import { formatTarget, parseTarget, portableUrl, withVersion } from './target.js';
import { compareVersions, satisfies, specifiersIntersect } from './versions.js';

export const pythonDialect: Dialect = {
  name: 'python',
  options: ['hash', 'index-url', 'find-links', 'no-index', 'require-hashes', 'pre', ...PIP_OPTIONS],
  markerVariables: ALL_MARKER_VARIABLES,
  pathsStartAtFile: false,
  namedInFile: true,
  markers: { join: allOf, overlap: markersOverlap, covers: markerCovers },
  hasGroups: true,
  hasCompilers: true,

  keyOf,
  parseTarget,
  withVersion,
  formatTarget,
  portableUrl,
  isReadAlike: isReadAlikeByPip,
  formatHash: (hash) => `${algorithmOf(hash)}:${hexOf(hash)}`,

  admits: ({ specifier }, version) => satisfies(version, specifier),
  intersect: (targets) => specifiersIntersect(targets.map(({ specifier }) => specifier)),
  compareVersions,
  seriesOf: (version) => /^(?:\d+!)?(?:0\.)?\d+/.exec(version)?.[0] ?? version,
};
