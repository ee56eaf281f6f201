/** The cloud says no, and has changed nothing. */
export class Refusal extends Error {}

/** The same call may succeed later. */
export class Busy extends Refusal {}

/** The id is of nothing that exists. */
export class NotFound extends Refusal {}
