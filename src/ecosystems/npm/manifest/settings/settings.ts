// The settings that decide what a project installs, in one shape for every package manager.
import type { Place } from '../../../../model/errors.js';
import type { EdgeKind } from '../../../../model/pin.js';

export type ManagerName = 'npm' | 'pnpm' | 'yarn-classic' | 'yarn-berry' | 'bun';

export interface Manager {
  readonly name: ManagerName;
  /** Its major version, if the project names one. Each reader of settings has its own default. */
  readonly major?: number;
}

/** `name` or `name@range`. The name may hold `*`. */
export interface Selector {
  readonly name: string;
  readonly range: string | null;
}

/** Gives a dependency another spec. Its `range` is compared with the spec that the dependent declares. */
export interface Override extends Selector {
  /** The direct dependent that it is limited to. */
  readonly parent?: Selector;
  /** The packages that it is limited to at any depth below, outermost first. */
  readonly ancestors: readonly Selector[];
  /** It holds only if a workspace has this name, which the settings cannot tell. */
  readonly workspace?: string;
  /** The kinds of dependency that it is limited to. */
  readonly kinds?: readonly EdgeKind[];
  /** Null removes the dependency. `$name` and `catalog:` are replaced by what they stand for, if that exists. */
  readonly spec: string | null;
  readonly place: Place;
}

/** Fields that are added to the manifests of the packages that it selects. */
export interface PackageExtension extends Selector {
  readonly dependencies: Readonly<Record<string, string>>;
  readonly optionalDependencies: Readonly<Record<string, string>>;
  readonly peerDependencies: Readonly<Record<string, string>>;
  readonly peerDependenciesMeta: Readonly<Record<string, unknown>>;
  /** Absent for one that is built into the package manager. */
  readonly place?: Place;
}

export interface PatchedDependency extends Selector {
  /** The patch file, from the project's folder. */
  readonly path: string;
  readonly place: Place;
}

/** A file of patch-package, which patches a folder and not a release. */
export interface PatchPackageFile {
  /** The names of the nested folders that lead to the package, which may be aliases. */
  readonly names: readonly string[];
  /** The version that the patch was made for. */
  readonly version: string;
  /** The patch file, from the project's folder. */
  readonly path: string;
  /** The package is installed only for development, so it may be absent. */
  readonly isDevOnly: boolean;
}

/** Each text may hold `${NAME}` or `${NAME:-default}`. */
export interface RegistrySetting {
  /** With its `@`; null for the default registry. */
  readonly scope: string | null;
  readonly url: string;
  readonly place: Place;
}

export interface RegistryLogin {
  /** The registry; null for the default one. */
  readonly url: string | null;
  /** A bearer token, or else `user:password`. */
  readonly token?: string;
  readonly login?: string;
  readonly place: Place;
}

export interface ReleaseAge {
  readonly minutes: number;
  /** The packages that may be younger. */
  readonly exclude: readonly Selector[];
}

/** A setting, as a message names it. */
export interface NamedSetting {
  readonly label: string;
  readonly place: Place;
}

export interface ProjectSettings {
  readonly manager: Manager;
  /** Specs by catalog and package name. `catalog:` means the catalog `default`. */
  readonly catalogs: ReadonlyMap<string, ReadonlyMap<string, string>>;
  readonly overrides: readonly Override[];
  /** The project's own. `extensionsFor` adds the built-in ones. */
  readonly packageExtensions: readonly PackageExtension[];
  readonly hasBuiltInExtensions: boolean;
  readonly patchedDependencies: readonly PatchedDependency[];
  /** Whether an entry of `patchedDependencies` may match nothing. */
  readonly allowUnusedPatches: boolean;
  /** In the order in which they are applied. */
  readonly patchPackageFiles: readonly PatchPackageFile[];
  /** Names, which may hold `*` or start with `!`. */
  readonly ignoredOptionalDependencies: readonly string[];
  /** Whose plain ranges link a workspace that meets them: nobody's, the project's and workspaces', or everybody's. */
  readonly linkWorkspacePackages: boolean | 'deep';
  readonly autoInstallPeers: boolean;
  readonly minimumReleaseAge?: ReleaseAge;
  /** Those of the manager's own files. npm's libraries read `.npmrc`. */
  readonly registries: readonly RegistrySetting[];
  /** The addresses of the registries that a spec such as `work:^1` can name. */
  readonly namedRegistries: ReadonlyMap<string, string>;
  readonly logins: readonly RegistryLogin[];
  /** The settings that change what is installed, and that freeze cannot obey. */
  readonly unsupported: readonly NamedSetting[];
  /** The plugins that may or may not change what is installed. */
  readonly plugins: readonly NamedSetting[];
}

/** What one manager's reader finds. The rest is as in a plain npm project. */
export type OwnSettings = Partial<Omit<ProjectSettings, 'manager'>>;
