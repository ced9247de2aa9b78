//! A hash that is the same on every machine and in every version.

const SEED: u64 = 0x5748_4552_4543_4153;

/// Hashes the words with SplitMix64. Samples and partitions depend on it, so it must never change.
pub fn hash<const N: usize>(words: [u64; N]) -> u64 {
    words.into_iter().fold(SEED, |state, word| {
        let z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    })
}

/// Hashes a text, one byte at a time.
pub fn hash_text(text: &str) -> u64 {
    text.bytes().fold(0, |state, byte| hash([state, byte.into()]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_word_gives_the_first_output_of_splitmix64() {
        // The reference generator gives this value first when it starts from a state of zero.
        assert_eq!(hash([SEED]), 0xe220_a839_7b1d_cdaf);
    }
}
