//! Learns a namespace's bounds on pods from the words in which the API server refuses one.
//!
//! A refusal names just the LimitRange or ResourceQuota that applies to the pod, whatever their
//! scopes, and reading it takes no further rights.

use wherecast_crds::{PodBounds, Quantity};

const MIB: f64 = (1 << 20) as f64;
/// A run makes do with what others leave of a quota if that is at least so many millicores, as a limit
/// or as a request. Otherwise it waits for them.
const USEFUL_LIMIT: u64 = 1000;
const USEFUL_REQUEST: u64 = 250;

/// The API server's refusal of a pod.
pub(crate) struct Refusal<'a> {
    pub(crate) message: &'a str,
    /// So many pods like it must run at once.
    pub(crate) group_size: u32,
    /// Whether the run has no other pod, so that all use of a quota is by others.
    pub(crate) is_alone: bool,
}

impl Refusal<'_> {
    /// Returns the bounds, narrowed by whatever the refusal shows.
    pub(crate) fn narrow(&self, bounds: &PodBounds) -> PodBounds {
        let least = |old: Option<u64>, new| old.into_iter().chain(new).min();
        let millicores = |cores: f64| (1000.0 * cores).round() as u64;
        let mebibytes = |bytes: f64| (bytes / MIB) as u64;
        let mut new = bounds.clone();

        let ratio = self.of_limit_range("cpu max limit to request ratio per ");
        new.max_cpu_ratio = bounds.max_cpu_ratio.into_iter().chain(ratio).reduce(f64::min);
        let min_cpu = self.of_limit_range("minimum cpu usage per ").map(millicores);
        new.min_millicores = bounds.min_millicores.max(min_cpu);
        let min_memory = self.of_limit_range("minimum memory usage per ");
        new.min_mebibytes = bounds.min_mebibytes.max(min_memory.map(|it| (it / MIB).ceil() as u64));

        let cpu_quota = |resource, useful| {
            let [hard, used] = self.of_quota(resource)?.map(millicores);
            let left = hard.saturating_sub(used) / u64::from(self.group_size);
            let whole = hard / u64::from(self.group_size);
            Some(if self.is_alone && left >= useful { left } else { whole }).filter(|&it| it > 0)
        };
        let max_cpu = self.of_limit_range("maximum cpu usage per ").map(millicores);
        new.max_millicores =
            least(bounds.max_millicores, max_cpu.or(cpu_quota("limits.cpu", USEFUL_LIMIT)));
        for resource in ["cpu", "requests.cpu"] {
            let most = cpu_quota(resource, USEFUL_REQUEST);
            new.max_requested_millicores = least(new.max_requested_millicores, most);
        }

        let max_memory = self.of_limit_range("maximum memory usage per ").map(mebibytes);
        new.max_mebibytes = least(bounds.max_mebibytes, max_memory);
        for resource in ["memory", "requests.memory", "limits.memory"] {
            // What others use of it may soon be free, and a pod with too little would be killed.
            if let Some([hard, _]) = self.of_quota(resource) {
                let whole = mebibytes(hard / f64::from(self.group_size));
                new.max_mebibytes = least(new.max_mebibytes, Some(whole).filter(|&it| it > 0));
                new.is_memory_short = true;
            }
        }
        new
    }

    /// Returns `cpu` or `memory`, if the pod was refused for its amount of that.
    pub(crate) fn resource(&self) -> Option<&'static str> {
        ["cpu", "memory"].into_iter().find(|resource| {
            let signs = [" usage per ", " max limit to request ratio per ", "="];
            signs.iter().any(|sign| self.message.contains(&format!("{resource}{sign}")))
        })
    }

    /// Reads the bound in a text such as `maximum cpu usage per Container is 2, but limit is 3`.
    fn of_limit_range(&self, opening: &str) -> Option<f64> {
        let (_, rest) = self.message.split_once(opening)?;
        amount(rest.split_once(" is ")?.1.split(',').next()?)
    }

    /// Reads the quota of a resource and how much of it is used, in a text such as
    /// `exceeded quota: small, requested: cpu=3,pods=1, used: cpu=1,pods=9, limited: cpu=2,pods=9`.
    fn of_quota(&self, resource: &str) -> Option<[f64; 2]> {
        let listed = |heading: &str| {
            let list = self.message.split_once(heading)?.1.split(' ').next()?;
            let mut entries = list.split(',').filter_map(|entry| entry.split_once('='));
            amount(entries.find(|(name, _)| *name == resource)?.1)
        };
        Some([listed(", limited: ")?, listed(", used: ")?])
    }
}

fn amount(text: &str) -> Option<f64> {
    let positive = Quantity::try_from(serde_json::json!(text)).map(|it| it.amount());
    positive.ok().or((text == "0").then_some(0.0))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn learnt(message: &str, group_size: u32, is_alone: bool) -> Value {
        let message = &format!("pods \"town-1-ggm-0-0\" is forbidden: {message}");
        let mut bounds =
            json!(Refusal { message, group_size, is_alone }.narrow(&PodBounds::default()));
        bounds.as_object_mut().unwrap().retain(|_, value| *value != false);
        bounds
    }

    #[test]
    fn each_bound_of_a_limit_range_is_read() {
        let message = "[minimum cpu usage per Container is 500m, but request is 250m, \
                       maximum cpu usage per Pod is 2, but limit is 3, \
                       minimum memory usage per Container is 200M, but request is 144Mi, \
                       maximum memory usage per Container is 1Gi, but limit is 2Gi, \
                       cpu max limit to request ratio per Container is 1500m, but provided ratio is 4.000000]";
        assert_eq!(
            learnt(message, 1, true),
            json!({"minMillicores": 500, "maxMillicores": 2000, "minMebibytes": 191, "maxMebibytes": 1024, "maxCpuRatio": 1.5})
        );
    }

    #[test]
    fn a_run_takes_what_others_leave_of_a_quota_but_waits_for_its_own_pods() {
        let cpu = |used| {
            format!(
                "exceeded quota: q, requested: limits.cpu=3,pods=1, used: limits.cpu={used},pods=2, limited: limits.cpu=2,pods=2"
            )
        };
        let cases = [
            (cpu("0"), 1, true, 2000),
            (cpu("500m"), 1, true, 1500),
            (cpu("500m"), 1, false, 2000),
            (cpu("1900m"), 1, true, 2000),
            (cpu("0"), 4, true, 500),
        ];
        for (message, group_size, is_alone, expected) in cases {
            assert_eq!(learnt(&message, group_size, is_alone), json!({"maxMillicores": expected}));
        }
        let memory =
            "exceeded quota: q, requested: memory=512Mi, used: memory=900Mi, limited: memory=1Gi";
        assert_eq!(learnt(memory, 1, true), json!({"maxMebibytes": 1024, "isMemoryShort": true}));
        let nothing = "exceeded quota: q, requested: cpu=1, used: cpu=0, limited: cpu=0";
        assert_eq!(
            [nothing, "denied by a webhook"].map(|it| learnt(it, 1, true)),
            [json!({}), json!({})]
        );
    }
}
