import { TestEnvironment } from 'jest-environment-node';

/** Jest runs `afterEach` hooks in the order of definition, which would put the leak check before a file's own hooks. */
export default class LeakCheckLastEnvironment extends TestEnvironment {
  handleTestEvent(event, state) {
    if (event.name !== 'run_start') return;
    const { hooks } = state.rootDescribeBlock;
    const leakCheck = hooks.findIndex((hook) => hook.type === 'afterEach');
    hooks.push(...hooks.splice(leakCheck, 1));
  }
}
