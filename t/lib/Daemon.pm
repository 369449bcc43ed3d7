package Daemon;
# A real server on loopback, which lives as long as its object.
use v5.36;

use IO::Socket::INET;
use POSIX ();

use Client;
use Fixtures;
use Nginx;

# Runs a shell command among the fixtures, in which $PORT is a free port, and waits until that is open.
sub start ($class, $command) {
    my $port = Client::free_port();
    my $log = "$Fixtures::ROOT/daemon-$port.log";
    my $pid = fork // die "fork: $!";

    if (!$pid) {
        POSIX::setsid();
        exec 'bash', '-c', "cd $Fixtures::ROOT; PORT=$port; exec >$log 2>&1; $command" or POSIX::_exit(127);
    }
    my $self = bless { pid => $pid, port => $port, owner => $$ }, $class;
    Nginx::until_true(sub { IO::Socket::INET->new("127.0.0.1:$port") }) or die "did not start: $command\n" . Fixtures::slurp($log);
    return $self;
}

sub php_fpm ($class) {
    my ($binary) = glob '/usr/sbin/php-fpm*';
    return $class->start(<<"END");
printf '[global]\\nerror_log = fpm.log\\n[www]\\nlisten = 127.0.0.1:%s\\npm = static\\npm.max_children = 4\\nuser = %s\\n' \$PORT \$(id -un) > fpm.conf
exec $binary --nodaemonize --allow-to-run-as-root --prefix . --fpm-config fpm.conf -d opcache.enable=1 -d session.save_path=\$PWD
END
}

sub port ($self) { $self->{port} }
sub address ($self) { "127.0.0.1:$self->{port}" }

sub DESTROY ($self) {
    local $?;
    kill '-KILL', $self->{pid} and waitpid $self->{pid}, 0 if $self->{owner} == $$;
}

1;
