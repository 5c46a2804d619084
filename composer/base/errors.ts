/** The two ways in which a command fails with a message and no stack trace. */

/** The command line is wrong. The exit status is 2. */
export class UsageError extends Error {}
/** The description, the system or the machine is at fault. The exit status is 1. */
export class Failure extends Error {}
