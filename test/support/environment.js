import { TestEnvironment } from 'jest-environment-node';

/** Moves the leak check after a file's own `afterEach` hooks. Jest would run it first, as it is defined first. */
export default class LeakCheckLastEnvironment extends TestEnvironment {
  handleTestEvent(event, state) {
    if (event.name !== 'run_start') return;
    const { hooks } = state.rootDescribeBlock;
    const leakCheck = hooks.findIndex((hook) => hook.type === 'afterEach');
    hooks.push(...hooks.splice(leakCheck, 1));
  }
}
