export const NAME = '[A-Za-z0-9](?:[A-Za-z0-9._-]*[A-Za-z0-9])?';
export const ARCHIVE = /\.(?:whl|zip|tar|tgz|tbz|txz|tlz|tar\.(?:gz|bz2|xz|lz|lzma))$/i;
const WHOLE_NAME = new RegExp(`^${NAME}$`);

/** The normalized name, as PEP 503 defines it. */
export function keyOf(name: string): string {
  return name.replace(/[-_.]+/g, '-').toLowerCase();
}

export function isName(text: string): boolean {
  return WHOLE_NAME.test(text);
}

/** The name and version that a wheel's or a source archive's file name gives. */
export function parseFileName(file: string): { name: string; version: string } | undefined {
  if (!ARCHIVE.test(file)) return undefined;
  const pattern = /\.whl$/i.test(file) ? /^([^-]+)-([^-]+)-/ : /^(.+)-(v?\d[^-]*)$/;
  const [, name, version] = pattern.exec(file.replace(ARCHIVE, '')) ?? [];
  return name && version && isName(name) ? { name, version } : undefined;
}

export function fileNameOf(location: string): string {
  const last = location
    .replace(/[?#].*/, '')
    .split(/[\\/]/)
    .at(-1) as string;
  return last.replace(/%(?:2B|21)/gi, decodeURIComponent);
}

/** The packaging tools that `pip freeze` leaves out. From Python 3.12 on, a new environment holds only pip. */
export function packagingTools(pythonVersion: string): string[] {
  const [major = 0, minor = 0] = pythonVersion.split('.').map(Number);
  return major > 3 || (major === 3 && minor >= 12) ? ['pip'] : [...ALL_PACKAGING_TOOLS];
}

export const ALL_PACKAGING_TOOLS: readonly string[] = ['pip', 'setuptools', 'wheel', 'distribute'];
