//! The options of imgproxy Pro that are known and not built.

/// What each does, and its names.
const UNBUILT: [(&str, &[&str]); 18] = [
    ("choosing the resizing algorithm", &["ra", "resizing_algorithm"]),
    ("placing detected objects", &["op", "obj_pos", "objects_position"]),
    ("correcting a crop's ratio", &["car", "crop_ar", "crop_aspect_ratio"]),
    ("unsharp masking", &["ush", "unsharp_masking", "unsharpening"]),
    ("blurring a part of the image", &["ba", "blur_areas", "pbl", "progressive_blur"]),
    ("object detection", &["bd", "blur_detections", "dd", "draw_detections", "crop_objects"]),
    ("a gradient overlay", &["gr", "gradient"]),
    ("a text watermark", &["wmt", "watermark_text"]),
    ("sizing a watermark in pixels", &["wms", "watermark_size"]),
    ("rotating or shading a watermark", &["wmr", "wm_rot", "watermark_rotate", "wmsh", "watermark_shadow"]),
    ("restyling an SVG", &["st", "style"]),
    ("setting the DPI", &["dpi"]),
    ("converting to another colour profile", &["cp", "icc", "color_profile"]),
    ("setting the AVIF encoder's options", &["avifo", "avif_options"]),
    ("choosing a page", &["pg", "page", "pgs", "pages"]),
    (
        "video",
        &[
            "vts",
            "video_thumbnail_second",
            "vtk",
            "video_thumbnail_keyframes",
            "vtt",
            "video_thumbnail_tile",
            "vta",
            "video_thumbnail_animation",
        ],
    ),
    ("steering the cache or the fallback", &["fiu", "fallback_image_url", "bc", "bypass_cache", "ct", "cache_tags"]),
    ("checking the source's hash", &["hs", "hashsum"]),
];

pub fn purpose_of(name: &str) -> Option<&'static str> {
    UNBUILT.iter().find(|(_, names)| names.contains(&name)).map(|(purpose, _)| *purpose)
}
