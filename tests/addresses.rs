//! Which addresses `sx_image_origin *` lets a source have. Nothing here opens a socket.

use sx_image::dialect::AddressPolicy;

fn allows(policy: &AddressPolicy, address: &str) -> bool {
    policy.allows(address.parse().unwrap())
}

#[test]
fn special_addresses_are_refused() {
    let v4 = "0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.0.1 172.16.0.1 172.31.255.255 192.0.0.1 192.0.2.1 192.168.1.1 \
              198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255";
    let v6 = ":: ::1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 100::1 2001::1 2001:db8::1 2002:a00:1::1 \
              fc00::1 fd00::1 fe80::1 fec0::1 ff02::1";
    for address in v4.split_whitespace().chain(v6.split_whitespace()) {
        assert!(!allows(&AddressPolicy::default(), address), "{address}");
    }
}

#[test]
fn their_neighbours_are_public() {
    for address in
        "9.255.255.255 11.0.0.0 100.128.0.0 172.32.0.0 223.255.255.255 ::ffff:11.0.0.0 64:ff9b::11.0.0.0 2003::"
            .split(' ')
    {
        assert!(allows(&AddressPolicy::default(), address), "{address}");
    }
}

#[test]
fn a_listed_network_is_allowed_and_no_more() {
    let policy = AddressPolicy::new(["10.1.0.0/16", "fd00::7"]).unwrap();
    let verdicts =
        ["10.1.2.3", "::ffff:10.1.2.3", "fd00::7", "10.2.0.0", "fd00::8"].map(|address| allows(&policy, address));
    assert_eq!(verdicts, [true, true, true, false, false]);
}
