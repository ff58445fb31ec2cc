const MIB = 1024 * 1024;

export const LIMITS = {
  requirementsBytes: 16 * MIB,
  lockfileBytes: 128 * MIB,
  patchBytes: 64 * MIB,
  includeDepth: 64,
  includedFiles: 1000,
  markerDepth: 64,
  /** A name with its range or URL. */
  targetLength: 8192,
} as const;

export function inMebibytes(bytes: number): string {
  return `${bytes / MIB} MiB`;
}
