# Adds the module to `make modules` and `make install`.
sx_image_root=$(cd "$ngx_addon_dir/.." && pwd)
sx_image_objs=$(cd "$NGX_OBJS" && pwd)
sx_image_file=$sx_image_objs/ngx_http_sx_image_module.so
case "$NGX_MODULES_PATH" in
    /*) sx_image_folder=$NGX_MODULES_PATH ;;
    *) sx_image_folder=${NGX_PREFIX:-/usr/local/nginx}/${NGX_MODULES_PATH:-modules} ;;
esac

cat << END >> "$NGX_MAKEFILE"

.PHONY: sx_image sx_image_install

modules: sx_image

sx_image:
	\$(MAKE) -C "$sx_image_root" module NGINX_SOURCE_DIR="$PWD" NGINX_BUILD_DIR="$sx_image_objs" MODULE="$sx_image_file"

install: sx_image_install

sx_image_install: sx_image
	install -D -t "\$(DESTDIR)$sx_image_folder" "$sx_image_file"
	find "$sx_image_objs" -maxdepth 1 -name '*.onnx' -exec install -m 644 {} "\$(DESTDIR)$sx_image_folder/" \;

END
