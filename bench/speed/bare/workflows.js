import { proxyActivities } from '@temporalio/workflow';

const activities = proxyActivities({ startToCloseTimeout: '1m' });

export async function chain(activity, length) {
  for (let step = 0; step < length; step++) await activities[activity]();
}
