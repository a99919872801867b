//! Values that a server must store and return, though hardly any client sends them.

use std::net::Ipv6Addr;

use super::{Native, Type, wire};

/// A decimal with a larger scale takes a server too long to spell out or to add.
pub const LARGEST_USUAL_SCALE: u32 = 1000;
pub const LARGE_BYTES: usize = 1 << 20;

/// Whether the protocol lets a value of this type have no bytes, though that spells no value.
pub fn may_be_empty(native: Native) -> bool {
    use Native::*;
    matches!(
        native,
        Bigint | Boolean | Decimal | Double | Float | Inet | Int | Timestamp | Timeuuid | Uuid | Varint
    )
}

pub fn is_empty(ty: &Type, bytes: &[u8]) -> bool {
    bytes.is_empty() && ty.native().is_some_and(may_be_empty)
}

/// A tuple or UDT with fewer fields than its type.
pub fn is_short(ty: &Type, bytes: &[u8]) -> bool {
    matches!(ty, Type::Tuple(_) | Type::Udt(_)) && wire::parts(ty, bytes).count() < ty.children().count()
}

/// An IPv4 address in the form of an IPv6 one, which a server reads back from text as four bytes.
pub fn is_mapped_address(ty: &Type, bytes: &[u8]) -> bool {
    let address = <[u8; 16]>::try_from(bytes).map(Ipv6Addr::from);
    ty.is(Native::Inet) && address.is_ok_and(|address| address.to_ipv4_mapped().is_some())
}

pub fn has_huge_exponent(ty: &Type, mut bytes: &[u8]) -> bool {
    ty.is(Native::Decimal)
        && wire::take_int(&mut bytes).is_some_and(|scale| scale.unsigned_abs() > LARGEST_USUAL_SCALE)
}

/// CQL does not say what a function, or JSON, makes of such a value.
pub fn is_odd(ty: &Type, bytes: &[u8]) -> bool {
    is_empty(ty, bytes) || is_short(ty, bytes) || is_mapped_address(ty, bytes) || has_huge_exponent(ty, bytes)
}
