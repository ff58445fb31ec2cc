import { FreezeError } from '../../../model/errors.js';
import type { InstallSettings } from '../../../model/install.js';
import { SYSTEMS } from '../environment/platform.js';

/** Another machine, as markers and as pip see it. Its Python version is the environment's. */
export interface TargetPlatform {
  markerValues: Record<string, string>;
  /** The platform tags of the wheels that fit. pip adds the older ones for macOS, but not for Linux. */
  tags: string[];
}

const MACHINES: Record<string, Record<string, string>> = {
  linux: {
    x64: 'x86_64',
    arm64: 'aarch64',
    ia32: 'i686',
    arm: 'armv7l',
    ppc64: 'ppc64le',
    s390x: 's390x',
    riscv64: 'riscv64',
  },
  darwin: { x64: 'x86_64', arm64: 'arm64' },
  win32: { x64: 'AMD64', arm64: 'ARM64', ia32: 'x86' },
};
/** Wheels for a newer C library than this would not run on the servers in common use. */
const NEWEST_GLIBC_MINOR = 28;

/** The platform that `--os`, `--cpu` and `--libc` name; undefined where none of them is given. */
export function targetPlatform(flags: InstallSettings): TargetPlatform | undefined {
  if ((flags.os ?? flags.cpu ?? flags.libc) === undefined) return undefined;
  const { os = process.platform, cpu = process.arch, libc } = flags;
  const machine =
    Object.hasOwn(MACHINES, os) && Object.hasOwn(MACHINES[os] ?? {}, cpu) ? MACHINES[os]?.[cpu] : undefined;
  if (!machine) {
    const known = Object.entries(MACHINES).map(([system, cpus]) => `${system} (${Object.keys(cpus).join(', ')})`);
    throw new FreezeError('usage', `no wheels are known for ${os} on ${cpu}`, {
      hint: `the platforms are ${known.join(', ')}`,
    });
  }
  const markerValues = {
    os_name: os === 'win32' ? 'nt' : 'posix',
    sys_platform: os,
    platform_system: SYSTEMS[os] as string,
    platform_machine: machine,
  };
  return { markerValues, tags: tagsOf(os, machine, libc) };
}

function tagsOf(os: string, machine: string, libc: string | undefined): string[] {
  if (os === 'win32') return [machine === 'x86' ? 'win32' : `win_${machine.toLowerCase()}`];
  if (os === 'darwin') return [`macosx_14_0_${machine}`];
  const minors = Array.from(
    { length: NEWEST_GLIBC_MINOR - 4 },
    (_, index) => `manylinux_2_${NEWEST_GLIBC_MINOR - index}`,
  );
  const families = libc === 'musl' ? ['musllinux_1_2', 'musllinux_1_1'] : [...minors, 'manylinux2014'];
  return [...families, 'linux'].map((family) => `${family}_${machine}`);
}
