/** Why a decision came out as it did. `code` is stable and meant for programs; `message` is for people. */
export interface Reason<Code extends string = string> {
  readonly code: Code;
  readonly message: string;
}
