import type { AdvisoryAnswer, AdvisoryQuestion } from './advisory.js';
import type { BisectSupport } from './bisect.js';
import type { BundleRequest } from './bundle.js';
import type { Context } from './context.js';
import type { Dialect } from './dialect.js';
import type { LockfileRequest } from './export.js';
import type {
  InstallReport,
  InstallRequest,
  InstallSettings,
  RequirementSet,
  ResolveRequest,
  TransactionScope,
} from './install.js';
import type { MarkerTest } from './marker.js';
import type { Pin, PinSet } from './pin.js';
import type { ProjectFiles } from './project.js';
import type { ReleaseAnswers, ReleaseQuestion } from './release.js';
import type { Requirement, SetOption, WrittenRange } from './requirement.js';
import type { VersionList } from './versions.js';

/** How the user named an environment. */
export interface EnvironmentChoice {
  /** An absolute path. */
  dir?: string;
  global?: boolean;
  /** An interpreter. */
  python?: string;
  installer?: string;
  /** The default from inside a workspace is its project. */
  isWholeProject?: boolean;
}

export interface SnapshotRequest {
  /** The lines that the snapshot will be written into. They tell what the disk cannot. */
  requirements: readonly Requirement[];
  options: readonly SetOption[];
  /** Whether a registry may be asked about other platforms' packages. */
  online: boolean;
  /** Take a package whose manifest cannot be read as absent, so that an install can replace it. */
  skipsDamaged?: boolean;
  /** Only versions and edges matter, and not which folder holds what. */
  ignoresLayout?: boolean;
  /** The set is only shown in a diff, so nothing that it names is opened. */
  isOnlyCompared?: boolean;
  /** With `ignoresLayout`, include the packages that a lockfile lists inside another's archive. */
  takesBundled?: boolean;
  /** Take every group and extra of a manifest. */
  takesEveryGroup?: boolean;
  /** Warn of needs that are not met, where the set has no way to record them. */
  warnsOfConflicts?: boolean;
  /** Include the packaging tools that are usually left out. */
  all?: boolean;
  /** The names in the set that the snapshot is compared with. Of the packaging tools, only these are included. */
  comparedWith?: readonly string[];
  /** Include the workspaces that an install left out, and do not warn of what the set lacks. */
  takesEveryWorkspace?: boolean;
}

export interface WorkspacesRequest
  extends Pick<InstallSettings, 'workspaces' | 'omitDev'>, Pick<SnapshotRequest, 'options' | 'online'> {
  /** The folder of the set's project. */
  dir: string;
}

export interface LockfileText {
  name: string;
  text: string;
  /** Where its local paths start. */
  dir: string;
  /** A file beside it, from the same revision. */
  readSibling(path: string): Promise<Uint8Array | undefined>;
  /** The names in a folder beside it, at the same revision. */
  listSiblings(folder: string): Promise<string[]>;
}

export interface LockfileUpdate {
  path: string;
  /** By path, the manifests that are to change with it. */
  manifests: ReadonlyMap<string, string | Uint8Array>;
  options: readonly SetOption[];
}

export interface FileProblem {
  name: string;
  /** Relative to the environment. */
  path: string;
  problem: 'modified' | 'missing' | 'extra';
}

/** A place where packages are, or will be, installed. Opening one reads and changes nothing. */
export interface Environment {
  readonly dir: string;
  /** The folder of its project's manifest, where that is not `dir`. */
  readonly projectDir?: string;
  projectFiles(): Promise<ProjectFiles>;
  transactionScope(): TransactionScope;
  /** Which markers hold here. */
  platform(): Promise<MarkerTest>;
  snapshot(request: SnapshotRequest): Promise<PinSet>;
  /** The hashes of those pins whose registry or archive can tell them. */
  lookUpHashes(pins: readonly Pin[], options: readonly SetOption[]): Promise<Map<Pin, readonly string[]>>;
  /** The set with the `edges` that its packages declare as they were published, whatever is installed. */
  lookUpEdges(set: PinSet): Promise<PinSet>;
  /** A key that is equal wherever one install of a set would serve: the same runtime on the same platform. */
  runtimeKey(): string;
  /** The registries that the user's own configuration names. */
  configuredRegistries(): Promise<string[]>;
  /** The options that name these pins' registries, where only a project's own settings do. */
  registryOptions?(pins: readonly Pin[]): Promise<SetOption[]>;
  /** Compares installed files with what their packages shipped. */
  verifyFiles?(pins: readonly Pin[], options: readonly SetOption[]): Promise<FileProblem[]>;
  /** The set of a file with the `edges` that its packages' own manifests declare. */
  addEdges?(set: PinSet): Promise<PinSet>;
  /** The part of a set that some workspaces need. Absent where an ecosystem has no workspaces. */
  selectWorkspaces?(set: PinSet, request: WorkspacesRequest): Promise<PinSet>;
  describeReleases(questions: readonly ReleaseQuestion[], options: readonly SetOption[]): Promise<ReleaseAnswers>;
  /** The versions that the registries have, by each of the names. A registry that cannot answer is an error. */
  listVersions(names: readonly string[], options: readonly SetOption[]): Promise<Map<string, VersionList>>;
  /** An answer for each question, in order. A service that cannot answer is an error. */
  listAdvisories(questions: readonly AdvisoryQuestion[], options: readonly SetOption[]): Promise<AdvisoryAnswer[]>;
  /** Writes the ecosystem's own project files for a complete set, and returns their paths. */
  exportProject?(set: RequirementSet, target: { dir: string; force: boolean }): Promise<string[]>;
  /** The text of the project's own lockfile for a set, where its `ProjectFiles` have `updatesLockfile`. */
  updatedLockfile?(set: PinSet, update: LockfileUpdate): Promise<string>;
  /** The set as the ecosystem's standard lockfile. Absent where there is no standard. */
  formatLockfile?(set: PinSet, request: LockfileRequest): Promise<string>;
  bundle(request: BundleRequest): Promise<void>;
  bisectSupport(): Promise<BisectSupport>;
  install(request: InstallRequest): Promise<InstallReport>;
  uninstall(names: readonly string[], options: InstallSettings): Promise<InstallReport>;
  /** The set that an install into an empty environment would give. Changes nothing. */
  resolve(request: ResolveRequest): Promise<PinSet>;
}

/** The pin that a package loads by a name. The dependent is null for the project. */
export type LookUp = (from: Pin | null, name: string) => Pin | undefined;

export interface Ecosystem {
  /** Packages may declare install scripts, so `--fail-on scripts` fails for unchecked ones even without `--online`. */
  readonly hasInstallScripts?: boolean;
  readonly dialect: Dialect;
  /** The type of its package URLs. */
  readonly purlType: string;
  /** The name and version of a local folder that a line names, where its manifest tells. */
  identify(requirement: Requirement): { name: string; version: string | null } | undefined;
  /** The set of a file with what the `# via` comments on and below its lines say of dependents. */
  edgesFromComments(set: PinSet, commentsOf: (pin: Pin) => string[]): PinSet;
  /** Whether a dependent's declared range admits a package. */
  meets(spec: string, pin: Pin): boolean;
  /** How names resolve once these pins are installed in `dir`. Absent where a name has only one copy. */
  lookUpIn?(pins: readonly Pin[], dir: string): LookUp;
  /** The file name of its project manifest, whose lines `why` can point to. */
  readonly manifestName: string;
  /** Whether a set's projects have settings that change a resolution, such as overrides. */
  hasResolutionRules(set: RequirementSet): boolean;
  /** Where a manifest spells the ranges that an upgrade may edit. */
  writtenRanges(manifest: string): Promise<WrittenRange[]>;
  readLockfile(lockfile: LockfileText, request: SnapshotRequest, context: Context): Promise<PinSet>;
  open(choice: EnvironmentChoice, context: Context): Promise<Environment>;
}
