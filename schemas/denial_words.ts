/** How the message of a refused access ends. */

/** Deno's ending. Here it is the description that grants, and not a flag. */
export const FLAG_ADVICE = /, run again with the --allow-\w+ flag/g;

/** A PD's ending. The comma shows where the name of the thing that was refused ends. */
export const NOT_GRANTED = ", which was not granted";
