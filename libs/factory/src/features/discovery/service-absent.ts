/** Thrown by a resolver which knows that a service is not offered, so that no other source is asked for it. */
export class ServiceAbsent extends Error {
  override readonly name = 'ServiceAbsent';
}
