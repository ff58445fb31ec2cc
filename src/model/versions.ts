/** One version that a registry offers. */
export interface ListedVersion {
  version: string;
  /** An ISO date. */
  published: string | null;
  /** The author's message. From a Python index it starts with `yanked`. */
  deprecated: string | null;
  isPrerelease: boolean;
}

/** The versions of one package. A package that no registry has, has none. */
export interface VersionList {
  /** The oldest version first. */
  versions: ListedVersion[];
  /** The newest release of all, which an install may still pass over. */
  latest: string | null;
  /** Why an install that may take any version would pass over `latest`, as in `deprecated`. */
  unsuitable?: string;
  /** The version that an install would choose for a line's specifier. The empty one admits any. */
  pick(specifier: string): string | null;
}
