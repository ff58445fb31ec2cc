export const FROZEN_FILE = 'freeze.lock';
/** The first of these that a project has is its template. */
export const TEMPLATES = ['freeze.in', 'package.json'];
