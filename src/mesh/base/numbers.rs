//! Arithmetic that all routers must do alike.

/// Serial number arithmetic, as in RFC 1982.
pub fn is_after(number: u32, other: u32) -> bool {
    number.wrapping_sub(other) as i32 > 0
}

/// FNV-1a. The wire's digests and the stored journal both depend on it, so it cannot change.
pub fn checksum(bytes: &[u8]) -> u32 {
    checksum_of_parts(&[bytes])
}

/// The same as that of the parts joined.
pub fn checksum_of_parts(parts: &[&[u8]]) -> u32 {
    const OFFSET_BASIS: u32 = 0x811c_9dc5;
    const PRIME: u32 = 0x0100_0193;
    let mix = |hash: u32, byte: u8| (hash ^ u32::from(byte)).wrapping_mul(PRIME);
    let mut hash = OFFSET_BASIS;
    for &(mut rest) in parts {
        // A start checks the whole store, and a build for size unrolls no loop.
        while let [a, b, c, d, after @ ..] = rest {
            hash = mix(mix(mix(mix(hash, *a), *b), *c), *d);
            rest = after;
        }
        for &byte in rest {
            hash = mix(hash, byte);
        }
    }
    hash
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checksum_is_fnv_1a_however_its_bytes_are_parted() {
        assert_eq!(
            [b"", &b"a"[..], b"foobar"].map(checksum),
            [0x811c_9dc5, 0xe40c_292c, 0xbf9c_f968]
        );
        assert_eq!(checksum_of_parts(&[b"f", b"", b"oobar"]), 0xbf9c_f968);
    }
}
