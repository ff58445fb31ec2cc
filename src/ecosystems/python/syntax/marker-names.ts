/** PEP 508's variables, the most used first. */
const MARKER_VARIABLES = [
  ...['python_version', 'sys_platform', 'platform_system', 'platform_machine', 'os_name', 'implementation_name'],
  ...['python_full_version', 'platform_python_implementation', 'platform_release', 'platform_version'],
  ...['implementation_version', 'extra'],
];

/** PEP 345's spellings, which pip still reads. */
export const OLD_MARKER_VARIABLES: Record<string, string> = {
  'os.name': 'os_name',
  'sys.platform': 'sys_platform',
  'platform.version': 'platform_version',
  'platform.machine': 'platform_machine',
  'platform.python_implementation': 'platform_python_implementation',
  python_implementation: 'platform_python_implementation',
};

export const ALL_MARKER_VARIABLES = [...MARKER_VARIABLES, ...Object.keys(OLD_MARKER_VARIABLES)];
