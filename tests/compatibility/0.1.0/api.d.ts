// The exports of release 0.1.0, with every unexported type written out.
export type EcosystemName = 'npm' | 'python';
export type ErrorCode =
  | 'usage'
  | 'syntax'
  | 'encoding'
  | 'file'
  | 'include'
  | 'limit'
  | 'conflict'
  | 'untrusted'
  | 'variable'
  | 'network'
  | 'environment'
  | 'ecosystem'
  | 'lockfile'
  | 'layout'
  | 'vcs'
  | 'overwrite'
  | 'resolution'
  | 'incomplete'
  | 'integrity'
  | 'install';
export declare class FreezeError extends Error {
  name: 'FreezeError';
  code: ErrorCode;
  place: undefined | Place;
  hint: undefined | string;
  constructor(code: ErrorCode, message: string, details?: { place?: Place; hint?: string; cause?: unknown });
}
export type Place = {
  file: string;
  line?: number;
  column?: number;
  length?: number;
  text?: string;
  includedFrom?: readonly { file: string; line: number }[];
};
export type Message = { level: 'warning' | 'notice'; text: string; place?: Place; hint?: string };
export type Progress = { label: string; done?: number; total?: number };
export declare function freeze(options?: FreezeOptions): Promise<FreezeResult>;
export type FreezeOptions = {
  from?: string;
  onlyNeeded?: boolean;
  all?: boolean;
  templates?: string[];
  output?: string;
  hashes?: boolean;
  annotate?: boolean;
  keepIncludes?: boolean;
  omit?: 'dev'[];
  exclude?: string[];
  allowScripts?: string[];
  strict?: boolean;
  force?: boolean;
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
};
export type FreezeResult = {
  text: string;
  status: 'written' | 'unchanged' | 'not written' | 'refused';
  messages: Message[];
};
export declare function list(options: ListOptions): Promise<{ requirements: ListedRequirement[]; messages: Message[] }>;
export type ListedRequirement = {
  name: null | string;
  specifier: string;
  extras: string[];
  marker: null | string;
  editable: boolean;
  url: null | string;
  constraint: boolean;
  hashes: string[];
  under: string[];
  file: string;
  line: number;
};
export type ListOptions = {
  requirements: string[];
  constraints?: string[];
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
};
export declare function parse(content: string | Uint8Array, options?: { file?: string }): ParsedLine[];
export type ParsedLine = {
  kind: 'include' | 'blank' | 'comment' | 'heading' | 'note' | 'requirement' | 'options';
  text: string;
  line: number;
  target: null | string;
  marker: null | string;
  options: { name: string; value: null | string }[];
  comment: null | string;
};
export declare function print(lines: readonly { text: string }[]): string;
export type CommonOptions = {
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
};
export type InstallChange = {
  action: 'added' | 'changed' | 'removed';
  name: string;
  under: string;
  from: null | string;
  to: null | string;
  editable: boolean;
};
export declare function install(options: InstallOptions): Promise<InstallResult>;
export type InstallOptions = {
  packages?: string[];
  editables?: string[];
  constraints?: string[];
  upgrade?: boolean;
  requirements?: string[];
  dryRun?: boolean;
  allowScripts?: string[];
  requireHashes?: boolean;
  linkMode?: 'copy' | 'hardlink';
  src?: string;
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
  registries?: string[];
  findLinks?: string[];
  noIndex?: boolean;
  legacyPeerDeps?: boolean;
  os?: string;
  cpu?: string;
  libc?: string;
  omit?: 'dev'[];
  installer?: 'pip' | 'uv';
  pre?: boolean;
  before?: string | Date;
};
export type InstallResult = {
  changes: InstallChange[];
  total: number;
  skippedScripts: string[];
  unbuilt: string[];
  messages: Message[];
};
export declare function sync(options: SyncOptions): Promise<InstallResult>;
export type SyncOptions = {
  requirements?: string[];
  dryRun?: boolean;
  allowScripts?: string[];
  requireHashes?: boolean;
  linkMode?: 'copy' | 'hardlink';
  src?: string;
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
  registries?: string[];
  findLinks?: string[];
  noIndex?: boolean;
  legacyPeerDeps?: boolean;
  os?: string;
  cpu?: string;
  libc?: string;
  omit?: 'dev'[];
  installer?: 'pip' | 'uv';
};
export declare function uninstall(options: UninstallOptions): Promise<InstallResult>;
export type UninstallOptions = {
  names: string[];
  installer?: 'pip' | 'uv';
  dryRun?: boolean;
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
};
export declare function lock(options: LockOptions): Promise<FreezeResult>;
export type LockOptions = {
  upgrade?: boolean;
  upgradePackages?: string[];
  templates?: string[];
  output?: string;
  hashes?: boolean;
  annotate?: boolean;
  keepIncludes?: boolean;
  omit?: 'dev'[];
  exclude?: string[];
  allowScripts?: string[];
  strict?: boolean;
  force?: boolean;
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
  pre?: boolean;
  before?: string | Date;
  registries?: string[];
  findLinks?: string[];
  noIndex?: boolean;
  legacyPeerDeps?: boolean;
  installer?: 'pip' | 'uv';
};
export type Change = {
  name: string;
  kind: 'added' | 'changed' | 'removed' | 'upgraded' | 'downgraded';
  from: null | string;
  to: null | string;
  flags: ChangeFlag[];
  direct: boolean;
  via: string[];
  comment: null | string;
  details: string[];
  compareUrl?: string;
  commits?: { revision: string; subject: string }[];
  rolledBack?: boolean;
  release?: {
    newScripts: boolean;
    deprecated: null | string;
    license: null | string;
    previousLicense: null | string;
    published: null | string;
    advisories: { title: string; severity: string; url: null | string }[];
  };
};
export type ChangeFlag = 'major' | 'downgrade' | 'hash' | 'source' | 'scripts' | 'unpinned';
export declare function check(options: CheckOptions): Promise<CheckResult>;
export type CheckOptions = {
  requirements: string[];
  files?: boolean;
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
};
export type CheckResult = { drift: Drift[]; total: number; messages: Message[] };
export type Drift = {
  name: string;
  problem:
    | 'missing'
    | 'extra'
    | 'other version'
    | 'other commit'
    | 'other source'
    | 'other content'
    | 'dirty'
    | 'changed files';
  expected: null | string;
  installed: null | string;
  files?: { path: string; problem: 'missing' | 'extra' | 'modified' }[];
};
export declare function diff(options: DiffOptions): Promise<DiffResult>;
export type DiffOptions = {
  old: string;
  new?: string;
  online?: boolean;
  failOn?: ChangeFlag[];
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
};
export type DiffResult = { changes: Change[]; missing: string[]; messages: Message[]; failedOn: ChangeFlag[] };
export type ExportOptions = {
  requirements: string[];
  dir: string;
  force?: boolean;
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
  registries?: string[];
  findLinks?: string[];
  noIndex?: boolean;
};
export declare function exportProject(options: ExportOptions): Promise<{ files: string[]; messages: Message[] }>;
export type Chain = {
  steps: { name: string; version: null | string; range: null | string }[];
  askedBy: null | { file: string; line: number; text: string; comment: null | string };
};
export declare function why(options: WhyOptions): Promise<WhyResult>;
export type WhyOptions = {
  name: string;
  from?: string;
  requirements?: string[];
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
};
export type WhyResult = {
  packages: { name: string; version: null | string; chains: Chain[] }[];
  suggestion: null | string;
  messages: Message[];
};
export declare function bisect(options: BisectOptions): Promise<BisectResult>;
export type BisectOptions = {
  good: string;
  bad: string;
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
  command: string[];
  signal?: AbortSignal;
  onOutput?: (chunk: Uint8Array) => void;
  onTrial?: (trial: { label: string; verdict: 'passes' | 'fails' | 'skipped' }) => void;
  installer?: 'pip' | 'uv';
  allowScripts?: string[];
  registries?: string[];
  findLinks?: string[];
  noIndex?: boolean;
};
export type BisectResult = {
  changes: Change[];
  needed: Change[];
  uncertain: boolean;
  runs: number;
  messages: Message[];
};
export declare function bundle(options: BundleOptions): Promise<BundleResult>;
export type BundleOptions = {
  requirements: string[];
  dir: string;
  cwd?: string;
  environment?: string;
  global?: boolean;
  python?: string;
  ecosystem?: 'npm' | 'python';
  cache?: string;
  offline?: boolean;
  onMessage?: (message: Message) => void;
  onProgress?: (progress: Progress) => void;
  registries?: string[];
  findLinks?: string[];
  noIndex?: boolean;
  os?: string;
  cpu?: string;
  libc?: string;
  allowScripts?: string[];
};
export type BundleResult = { requirements: string; added: number; kept: number; removed: number; messages: Message[] };
