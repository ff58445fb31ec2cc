/** The files that a command takes where none is named. All paths are absolute. */
export interface ProjectFiles {
  /** The folder that holds them. */
  dir: string;
  template: string | undefined;
  /** Where the frozen file is, or would be. */
  frozen: string;
  /** The lockfile of the project's own package manager. */
  lockfile: string | undefined;
  /** The project is a package, which its own tool installs as an editable beside its dependencies. */
  isPackage?: boolean;
  /** freeze can write that lockfile, so an upgrade needs no frozen file. */
  updatesLockfile?: boolean;
}
