//! The variables by which a scheduler gives a job its cards. Graphics drivers ignore them.

use wgpu::{AdapterInfo, DeviceType};

const NVIDIA: u32 = 0x10de;
const AMD: u32 = 0x1002;
const INTEL: u32 = 0x8086;
/// Each with the vendor whose cards it counts. Slurm may set them all to one list, so only the first that is set counts.
const VARIABLES: [(&str, u32); 4] = [
    ("CUDA_VISIBLE_DEVICES", NVIDIA),
    ("ROCR_VISIBLE_DEVICES", AMD),
    ("HIP_VISIBLE_DEVICES", AMD),
    ("ZE_AFFINITY_MASK", INTEL),
];

/// The variable that counts, its vendor and its value.
pub(super) fn restriction() -> Option<(&'static str, u32, String)> {
    VARIABLES.into_iter().find_map(|(name, vendor)| Some((name, vendor, std::env::var(name).ok()?)))
}

/// The UUID of the NVIDIA card at that PCI address, on Linux.
pub(super) fn uuid_at(address: &str) -> Option<String> {
    let information =
        std::fs::read_to_string(format!("/proc/driver/nvidia/gpus/{address}/information")).ok()?;
    information.lines().find_map(|line| Some(line.strip_prefix("GPU UUID:")?.trim().to_owned()))
}

/// Which of `adapters` may be used. `list` has indices or the starts of UUIDs, and ends at the first entry
/// that names no card, as in CUDA. Indices count the vendor's cards in PCI order, or all GPUs if there are none.
pub(super) fn visible(
    adapters: &[AdapterInfo],
    (vendor, list): (u32, &str),
    uuid_at: impl Fn(&str) -> Option<String>,
) -> Vec<bool> {
    let has_vendor = adapters.iter().any(|adapter| adapter.vendor == vendor);
    let is_listed = |index: usize| {
        // Windows has each card twice, once for each API.
        let is_counted = |other: &AdapterInfo| {
            other.backend == adapters[index].backend
                && other.device_type != DeviceType::Cpu
                && (other.vendor == vendor || !has_vendor)
        };
        let mut cards: Vec<usize> = (0..adapters.len()).filter(|&i| is_counted(&adapters[i])).collect();
        cards.sort_by_key(|&i| {
            (adapters[i].device_type != DeviceType::DiscreteGpu, &adapters[i].device_pci_bus_id)
        });
        let card = |entry: &str| match entry.parse::<usize>() {
            Ok(position) => cards.get(position).copied(),
            Err(_) if entry.starts_with("GPU-") => (cards.iter().copied()).find(|&i| {
                uuid_at(&adapters[i].device_pci_bus_id).is_some_and(|uuid| uuid.starts_with(entry))
            }),
            Err(_) => None,
        };
        list.split(',').map_while(|entry| card(entry.trim())).any(|card| card == index)
    };
    (0..adapters.len())
        .map(|index| adapters[index].device_type == DeviceType::Cpu || is_listed(index))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_sees_only_its_own_cards() {
        let adapter = |vendor, kind, address: &str| AdapterInfo {
            vendor,
            device_pci_bus_id: address.to_owned(),
            ..AdapterInfo::new(kind, wgpu::Backend::Vulkan)
        };
        let adapters = [
            adapter(0x8086, DeviceType::IntegratedGpu, "0000:00:02.0"),
            adapter(NVIDIA, DeviceType::DiscreteGpu, "0000:b1:00.0"),
            adapter(NVIDIA, DeviceType::DiscreteGpu, "0000:17:00.0"),
            adapter(0, DeviceType::Cpu, ""),
        ];
        let seen = |adapters: &[AdapterInfo], list| {
            let visible =
                visible(adapters, (NVIDIA, list), |address| Some(format!("GPU-{}ab-cd", &address[5..7])));
            (0..adapters.len()).filter(|&i| visible[i]).collect::<Vec<_>>()
        };
        let cases: [(_, &[usize]); 7] = [
            ("0", &[2, 3]),
            ("1", &[1, 3]),
            ("1, 0", &[1, 2, 3]),
            ("GPU-b1ab", &[1, 3]),
            ("0,7,1", &[2, 3]),
            ("-1", &[3]),
            ("", &[3]),
        ];
        for (list, expected) in cases {
            assert_eq!(seen(&adapters, list), expected, "{list:?}");
        }
        assert_eq!((seen(&adapters[..1], "0"), seen(&adapters[..1], "")), (vec![0], vec![]));
        let mixed =
            [adapters[0].clone(), adapters[1].clone(), adapter(AMD, DeviceType::DiscreteGpu, "0000:c1:00.0")];
        assert_eq!(visible(&mixed, (AMD, "0"), |_| None), [false, false, true]);
    }
}
