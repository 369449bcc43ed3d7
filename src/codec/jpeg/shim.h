/* Decodes a JPEG's components, each to its own plane, window and scale, and writes coefficients as a file.
 * libjpeg reports errors by longjmp, which must never cross a Rust frame. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SX_JPEG_MAX_COMPONENTS 4
#define SX_JPEG_MESSAGE_SIZE 200

typedef enum {
    SX_JPEG_GREY,
    SX_JPEG_YCBCR,
    SX_JPEG_RGB,
    SX_JPEG_CMYK,
    SX_JPEG_YCCK,
    SX_JPEG_WIDE, /* 12-bit or lossless, which this does not decode */
    SX_JPEG_UNSUPPORTED
} sx_jpeg_model;

typedef struct {
    uint8_t counts[16], symbols[256];
} sx_jpeg_huffman;

typedef struct {
    uint16_t steps[64];        /* of quantisation, row by row */
    sx_jpeg_huffman tables[2]; /* for DC and AC */
} sx_jpeg_coding;

typedef struct {
    uint32_t width, height, components;
    uint32_t sampling[SX_JPEG_MAX_COMPONENTS][2];
    sx_jpeg_model model;
    bool progressive;
    bool arithmetic;
    bool adobe;

    /* Where the data begins, if one Huffman scan holds all components in order. Else 0, and the rest is unset. */
    size_t baseline_scan;
    uint32_t restart_interval;
    sx_jpeg_coding coding[SX_JPEG_MAX_COMPONENTS];
} sx_jpeg_header;

/* A rectangle of one component's 8x8 blocks. Each block becomes block_side x block_side samples. */
typedef struct {
    uint32_t left, top, columns, rows;
    uint32_t block_side;
    uint8_t *samples;
} sx_jpeg_plane;

typedef struct {
    bool (*proceed)(const void *context);
    const void *context;
} sx_jpeg_watch;

bool sx_jpeg_read_header(const uint8_t *data, size_t length, sx_jpeg_header *header, char *message);

/* `planes` has an entry for each component. */
bool sx_jpeg_decode(const uint8_t *data, size_t length, const sx_jpeg_plane *planes, sx_jpeg_watch watch,
                    char *message);

typedef enum {
    SX_JPEG_ONE_SCAN,
    SX_JPEG_BANDS,        /* progressive, by frequency */
    SX_JPEG_REFINED_BANDS /* the same, with luma's lowest bit last */
} sx_jpeg_scans;

/* An image's quantised coefficients. Each component's blocks cover its plane, row by row. */
typedef struct {
    uint32_t width, height, components;
    bool halves_chroma;
    sx_jpeg_scans scans;
    int16_t *blocks[3];
    uint16_t steps[3][64];
} sx_jpeg_picture;

/* The caller frees `*file`, whether this succeeds or not. */
bool sx_jpeg_encode(const sx_jpeg_picture *picture, uint8_t **file, size_t *length, char *message);
