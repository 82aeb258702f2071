/** A new primary handler has taken over from an expired one. */
export interface RotationEvent {
  readonly type: 'rotation';
  readonly client: string;
  /** How many rotations there have been, this one included. */
  readonly rotations: number;
}
