/** What a `sys` grant can name. */
export const SYS_NAMES: string[] = (
  "cpus getegid getPriority gid homedir hostname loadavg networkInterfaces osRelease " +
  "osUptime setPriority statfs systemMemoryInfo uid userInfo username"
).split(" ");
