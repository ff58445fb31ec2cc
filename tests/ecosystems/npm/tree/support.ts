import { REGISTRY } from '../../../../src/model/source.js';

/** A registry package in a tree. It is frozen, so that code which changes it fails. */
export const node = (name, version, under = '', more = {}) =>
  Object.freeze({
    ...{ name, packageName: name, version, source: REGISTRY, hashes: [] },
    ...{ editable: false, under, marker: null, ...more },
  });

export const link = (name, path) =>
  node(name, '1.0.0', '', { editable: true, source: { kind: 'path', path }, folder: path });
