//! The tables in a HEIF file's `meta` box (ISO 23008-12), joined into one record for each item.

use std::collections::HashMap;

use crate::codec::boxes::{Fields, Location, Name, wider_from};

/// Of each table, no more is read. A 200-megapixel photo has under a thousand items.
const MOST_ENTRIES: usize = 1 << 14;
const ALPHA_TYPES: [&[u8]; 2] = [b"urn:mpeg:hevc:2015:auxid:1", b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha"];

pub type Id = usize;

pub struct Items<'a> {
    pub primary: Id,
    by_id: HashMap<Id, Item<'a>>,
    properties: Vec<(Name, Fields<'a>)>,
}

#[derive(Default)]
pub struct Item<'a> {
    pub kind: Name,
    /// The images that this one is derived from.
    pub inputs: Vec<Id>,
    pub alpha: Option<Id>,
    pub is_premultiplied: bool,
    pub exif: Option<Id>,
    pub xmp: Option<Id>,
    is_xmp: bool,
    /// Places in the file's list of properties, counted from 1.
    properties: Vec<u16>,
    location: Location<'a>,
    /// What the location's offsets count from.
    within: &'a [u8],
}

impl<'a> Items<'a> {
    pub fn read(file: &'a [u8]) -> Option<Self> {
        let mut meta = Fields(file).child(b"meta")?;
        meta.version()?;

        let mut primary = meta.child(b"pitm")?;
        let tables = meta.child(b"iprp")?;
        let id_bytes = wider_from(1, primary.version()?.0);
        let properties = tables.child(b"ipco")?.boxes().take(MOST_ENTRIES).collect();
        let mut items = Self { primary: primary.number(id_bytes)?, by_id: HashMap::new(), properties };

        items.read_kinds(meta.child(b"iinf")?)?;
        items.read_locations(meta.child(b"iloc")?, [file, meta.child(b"idat").unwrap_or_default().0])?;
        tables.boxes().filter(|(name, _)| name == b"ipma").try_for_each(|(_, table)| items.read_properties(table))?;
        meta.child(b"iref").map_or(Some(()), |table| items.read_references(table))?;
        Some(items)
    }

    pub fn get(&self, id: Id) -> Option<&Item<'a>> {
        self.by_id.get(&id)
    }

    /// In the order in which they apply.
    pub fn properties(&self, item: &Item) -> impl Iterator<Item = (Name, Fields<'a>)> {
        item.properties.iter().filter_map(|place| self.properties.get(usize::from(*place).checked_sub(1)?).copied())
    }

    pub fn property(&self, item: &Item, wanted: &Name) -> Option<Fields<'a>> {
        self.properties(item).find(|(name, _)| name == wanted).map(|(_, content)| content)
    }

    fn read_kinds(&mut self, mut table: Fields) -> Option<()> {
        let (version, _) = table.version()?;
        table.bytes(wider_from(1, version))?;

        for (_, mut entry) in table.boxes().take(MOST_ENTRIES) {
            let (version, _) = entry.version()?;
            let id = entry.number(wider_from(3, version))?;
            let _protection = entry.bytes(2)?;
            let kind = entry.name()?;
            let is_xmp = &kind == b"mime" && entry.0.split(|byte| *byte == 0).nth(1) == Some(b"application/rdf+xml");
            self.by_id.insert(id, Item { kind, is_xmp, ..Item::default() });
        }
        Some(())
    }

    fn read_locations(&mut self, table: Fields<'a>, stores: [&'a [u8]; 2]) -> Option<()> {
        for location in Location::all(table)?.take(MOST_ENTRIES) {
            let location = location?;
            let within = stores.get(location.store).and_then(|store| store.get(location.base..));
            if let (Some(item), Some(within)) = (self.by_id.get_mut(&location.item), within) {
                item.location = location;
                item.within = within;
            }
        }
        Some(())
    }

    fn read_properties(&mut self, mut table: Fields) -> Option<()> {
        let (version, flags) = table.version()?;
        // The highest bit says whether the property is essential.
        let (bytes, place_bits) = if flags & 1 == 0 { (1, 0x7f) } else { (2, 0x7fff) };

        for _ in 0..table.number(4)?.min(MOST_ENTRIES) {
            let id = table.number(wider_from(1, version))?;
            let count = table.number(1)?;
            let places = (0..count).map(|_| Some((table.number(bytes)? & place_bits) as u16)).collect::<Option<_>>()?;
            self.by_id.entry(id).and_modify(|item| item.properties = places);
        }
        Some(())
    }

    /// One item may describe several: since iOS 18, an iPhone's do.
    fn read_references(&mut self, mut table: Fields) -> Option<()> {
        let id_bytes = wider_from(1, table.version()?.0);
        for (name, mut entry) in table.boxes().take(MOST_ENTRIES) {
            let id = entry.number(id_bytes)?;
            let count = entry.number(2)?;
            let targets = (0..count.min(MOST_ENTRIES)).map_while(|_| entry.number(id_bytes));
            let is_alpha = self.is_alpha(id);

            let Some(item) = self.by_id.get_mut(&id) else { continue };
            match &name {
                b"dimg" => item.inputs = targets.collect(),
                b"prem" => item.is_premultiplied = true,
                b"auxl" if is_alpha => self.attach(id, targets, |target| &mut target.alpha),
                b"cdsc" if &item.kind == b"Exif" => self.attach(id, targets, |target| &mut target.exif),
                b"cdsc" if item.is_xmp => self.attach(id, targets, |target| &mut target.xmp),
                _ => {}
            }
        }
        Some(())
    }

    fn is_alpha(&self, id: Id) -> bool {
        let purpose = self.get(id).and_then(|item| self.property(item, b"auxC")?.0.get(4..));
        purpose.is_some_and(|purpose| ALPHA_TYPES.iter().any(|name| purpose.starts_with(name)))
    }

    fn attach(
        &mut self,
        id: Id,
        targets: impl Iterator<Item = Id>,
        slot: for<'b> fn(&'b mut Item) -> &'b mut Option<Id>,
    ) {
        for target in targets {
            self.by_id.entry(target).and_modify(|target| _ = slot(target).get_or_insert(id));
        }
    }
}

impl Item<'_> {
    /// `None` if some of it is missing, or if overlapping extents make it longer than the file.
    pub fn data(&self) -> Option<Vec<u8>> {
        let within = self.within;
        let mut data = Vec::new();

        for extent in self.location.extents() {
            let (offset, length) = extent?;
            let rest = within.get(offset..)?;
            let extent = if length == 0 { rest } else { rest.get(..length)? };
            data.extend_from_slice(Some(extent).filter(|extent| data.len() + extent.len() <= within.len())?);
        }
        Some(data)
    }
}
